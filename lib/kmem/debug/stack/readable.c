#include "readable.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PROBE_SHIFT 12
#define COUNT_BITS 24
/* A stack pointer further below the known range is taken to be on another stack. */
#define MAX_GAP_PAGES 64

/* The first page and the number of pages, in one word so that a signal cannot tear them. */
static __thread volatile uint64_t known_range __attribute__((tls_model("initial-exec")));

static bool populate(uintptr_t address)
{
    return madvise((void *)(address & -(uintptr_t)getpagesize()), 1, MADV_POPULATE_READ) == 0;
}

/* It needs Linux 5.14, and qemu-user lets any advice succeed. */
static bool populating_works(void)
{
    static int verdict;
    int works = __atomic_load_n(&verdict, __ATOMIC_RELAXED);

    if (!works) {
        works = populate((uintptr_t)&verdict) && !populate(0) ? 1 : -1;
        __atomic_store_n(&verdict, works, __ATOMIC_RELAXED);
    }
    return works > 0;
}

/* The kernel fetches the mask before it rejects the operation. Valgrind objects to that call. */
static bool try_as_signal_mask(uintptr_t address)
{
    return address && syscall(SYS_rt_sigprocmask, -1, address, NULL, 8) && errno == EINVAL;
}

static bool probe(uintptr_t address)
{
    int saved = errno;
    bool readable = populating_works() ? populate(address) : try_as_signal_mask(address & -8UL);

    errno = saved;
    return readable;
}

bool is_readable(uintptr_t address, size_t length)
{
    return probe(address) && probe(address + length - 1);
}

static uintptr_t probe_pages(uintptr_t page, uintptr_t end)
{
    while (page < end && probe(page << PROBE_SHIFT))
        page++;
    return page;
}

static __attribute__((noinline)) uintptr_t widen(uintptr_t first, uintptr_t end, uintptr_t page,
                                                 uintptr_t wanted)
{
    if (page < first && first - page <= MAX_GAP_PAGES && probe_pages(page + 1, first) == first) {
        first = page;
    } else if (page < first || page > end) {
        first = page;
        end = page + 1;
    }
    if (wanted - first < 1 << COUNT_BITS)
        end = probe_pages(end, wanted);
    known_range = first << COUNT_BITS | (end - first);
    return end << PROBE_SHIFT;
}

uintptr_t readable_stack_end(uintptr_t sp, uintptr_t wanted)
{
    uint64_t range = known_range;
    uintptr_t first = range >> COUNT_BITS, end = first + (range & ((1 << COUNT_BITS) - 1));

    if (sp >> PROBE_SHIFT >= first && wanted <= end << PROBE_SHIFT)
        return end << PROBE_SHIFT;
    return widen(first, end, sp >> PROBE_SHIFT, ((wanted - 1) >> PROBE_SHIFT) + 1);
}

bool is_known_stack(uintptr_t sp, uintptr_t end)
{
    uint64_t range = known_range;
    uintptr_t first = range >> COUNT_BITS, pages = range & ((1 << COUNT_BITS) - 1);

    return sp >> PROBE_SHIFT >= first && end <= (first + pages) << PROBE_SHIFT;
}
