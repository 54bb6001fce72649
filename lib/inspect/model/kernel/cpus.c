/* The kernel's CPUs with their per-CPU data, and its nodes. */
#include <inttypes.h>

#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "model/kernel/kernel.h"

/* This function has little in it but the two variables. */
static const char USER_OF_RUN_QUEUES[] = "nr_context_switches";

struct recovery {
    struct ss_kernel *kernel;
    struct ss_field cpu, idle, comm;
    uint64_t offset, run_queues;
};

static bool is_run_queue(const struct recovery *recovery, uint64_t queue, uint64_t cpu)
{
    struct ss_source *source = recovery->kernel->host.source;
    uint64_t number, idle;
    char name[7];

    if (!ss_read_field(source, queue, recovery->cpu, &number) || number != cpu)
        return false;
    return cpu || (ss_read_field(source, queue, recovery->idle, &idle) &&
                   ss_read(source, idle + recovery->comm.offset, name, sizeof(name)) &&
                   !memcmp(name, "swapper", sizeof(name)));
}

static bool is_run_queues(void *arg, uint64_t pointer)
{
    const struct recovery *recovery = arg;

    return is_run_queue(recovery, pointer + recovery->offset, 0);
}

static bool is_offsets(void *arg, uint64_t address)
{
    struct recovery *recovery = arg;
    struct ss_kernel *kernel = recovery->kernel;

    if (!recovery->cpu.exists) {
        recovery->cpu = ss_field(kernel->host.types, "rq", "cpu");
        recovery->idle = ss_field(kernel->host.types, "rq", "idle");
        recovery->comm = ss_field(kernel->host.types, "task_struct", "comm");
    }
    return ss_read64(kernel->host.source, address, &recovery->offset) && recovery->offset &&
           (recovery->run_queues = ss_find_variable(&kernel->image, "runqueues", USER_OF_RUN_QUEUES,
                                                    is_run_queues, recovery));
}

/* A CPU's run queue has its number, if the dump has the queue. Absent CPUs all have one offset. */
static bool is_cpu(const struct recovery *recovery, uint64_t offsets, uint64_t cpu)
{
    struct ss_source *source = recovery->kernel->host.source;
    uint64_t pair[2], word;

    if (!ss_read_words(source, offsets + 8 * cpu, pair, 2))
        return false;
    if (ss_read64(source, recovery->run_queues + pair[0] + recovery->cpu.offset, &word))
        return is_run_queue(recovery, recovery->run_queues + pair[0], cpu);
    return pair[0] && pair[0] != pair[1];
}

static uint64_t count_cpus(struct recovery *recovery, uint64_t offsets)
{
    const struct ss_image *image = &recovery->kernel->image;
    uint64_t count;

    if (!offsets)
        return 1;
    if (ss_read_variable(image, "nr_cpu_ids", 4, &count))
        return count;
    if (!is_offsets(recovery, offsets))
        return 0;
    for (count = 1; count <= SS_MAX_CPUS && is_cpu(recovery, offsets, count);)
        count++;
    return count;
}

static bool within_limit(struct ss_kernel *kernel, uint64_t count, const char *what, int limit)
{
    if (count && count <= (uint64_t)limit)
        return true;
    if (!count)
        return ss_image_lacks(&kernel->image, "its number of CPUs or nodes", "it is damaged");
    return ss_fail(kernel->host.log,
                   "%s claims %" PRIu64 " %s, and the limit is %d; it is probably damaged",
                   kernel->image.origin, count, what, limit);
}

bool ss_read_cpus(struct ss_kernel *kernel)
{
    struct ss_host *host = &kernel->host;
    struct recovery recovery = {kernel};
    uint64_t offsets = ss_find_variable(&kernel->image, "__per_cpu_offset", USER_OF_RUN_QUEUES,
                                        is_offsets, &recovery);
    uint64_t count = count_cpus(&recovery, offsets), mask;
    uint64_t possible[SS_MAX_CPUS / 64];

    if (!within_limit(kernel, count, "CPUs", SS_MAX_CPUS))
        return false;
    host->cpus = count;
    kernel->run_queues = recovery.run_queues;
    kernel->cpu_offsets = calloc(count, sizeof(*kernel->cpu_offsets));
    kernel->cpu_possible = calloc(count, sizeof(*kernel->cpu_possible));
    if (!kernel->cpu_offsets || !kernel->cpu_possible)
        return ss_no_memory(host->log);

    /* A kernel for one CPU has no offsets, and no calls to other CPUs. */
    bool known = offsets ? ss_read_words(host->source, offsets, kernel->cpu_offsets, count)
                         : !ss_address_of(host->symbols, "smp_call_function_many", &mask);

    if (!known)
        ss_note(host->log, SS_NOTE_UNREADABLE,
                "the per-CPU data cannot be found, so free objects that CPUs hold count as live");
    /* The mask had the second name before Linux 4.5. */
    if ((!ss_address_of(host->symbols, "__cpu_possible_mask", &mask) &&
         !ss_address_of(host->symbols, "cpu_possible_bits", &mask)) ||
        !ss_read_words(host->source, mask, possible, (count + 63) / 64))
        memset(possible, 0xff, sizeof(possible));
    for (uint64_t cpu = 0; known && cpu < count; cpu++)
        kernel->cpu_possible[cpu] = possible[cpu / 64] >> cpu % 64 & 1;
    return true;
}

uint64_t ss_kernel_percpu(struct ss_host *host, uint64_t pointer, unsigned cpu)
{
    const struct ss_kernel *kernel = ss_kernel_of(host);

    return cpu < host->cpus && kernel->cpu_possible[cpu] ? pointer + kernel->cpu_offsets[cpu] : 0;
}

/* A node that is not online has no slabs. */
static uint64_t count_online_nodes(const struct ss_image *image)
{
    uint64_t size = ss_vmcoreinfo_or(image->vmcoreinfo, "SIZE(nodemask_t)", 0), count = 1;
    uint64_t online[SS_MAX_NODES / 64] = {0};

    if (ss_read_words(image->source,
                      ss_vmcoreinfo_or(image->vmcoreinfo, "SYMBOL(node_online_map)", 0), online,
                      SS_MIN(size, sizeof(online)) / 8))
        for (uint64_t node = 0; node < SS_MAX_NODES; node++)
            if (online[node / 64] >> node % 64 & 1)
                count = node + 1;
    return count;
}

bool ss_read_nodes(struct ss_kernel *kernel)
{
    uint64_t count;

    if (!ss_read_variable(&kernel->image, "nr_node_ids", 4, &count))
        count = count_online_nodes(&kernel->image);
    kernel->host.nodes = count;
    return within_limit(kernel, count, "nodes", SS_MAX_NODES);
}
