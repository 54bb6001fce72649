/* Failure injection. It uses no entropy, so a run with one thread fails the same calls each time.
 */
#include "debug.h"
#include "options.h"

static size_t bytes_seen;
static long calls, failures;

static unsigned percentile_of(uint64_t call)
{
    uint64_t bits = call * 0x9e3779b97f4a7c15;

    bits = (bits ^ bits >> 32) * 0xd1342543de82ef95;
    return (bits >> 32) % 100;
}

bool kmem_debug_should_fail(size_t size)
{
    const struct debug_options *options = &debug_options;

    if (options->fail_space && atomic_add(bytes_seen, size) + size <= (size_t)options->fail_space)
        return false;

    long call = atomic_add(calls, 1) + 1;

    if ((options->fail_interval > 1 && call % options->fail_interval) ||
        percentile_of(call) >= options->fail_percent)
        return false;
    return options->fail_times < 0 || atomic_add(failures, 1) < options->fail_times;
}
