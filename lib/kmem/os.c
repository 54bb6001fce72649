#include "os.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define LOW_GAP (64UL << 30)

/* Evaluates a call into libc without touching errno: free must not, and malloc should not. */
#define QUIETLY(call)                                                                              \
    ({                                                                                             \
        int saved = errno;                                                                         \
        __typeof__(call) result = (call);                                                          \
        errno = saved;                                                                             \
        result;                                                                                    \
    })

size_t kmem_os_page_size(void)
{
    return getpagesize();
}

static void *map_near(uintptr_t hint, size_t size)
{
    void *start = QUIETLY(
        mmap((void *)hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

    return start == MAP_FAILED ? NULL : start;
}

void *kmem_os_map(size_t size)
{
    return map_near(0, size);
}

/* Downward from a place under the program, and so as random as its address. Under kmem_own_lock. */
void *kmem_os_map_low(size_t size)
{
    static uintptr_t next;

    if (!next) {
        uintptr_t program = getauxval(AT_PHDR);

        next =
            (program > 2 * LOW_GAP ? program - LOW_GAP : program + LOW_GAP) & -kmem_os_page_size();
    }
    next -= size;
    return map_near(next, size);
}

void *kmem_os_map_aligned(size_t size, size_t align, size_t offset)
{
    /* Mappings are placed side by side, so after one aligned chunk the next is aligned too. */
    char *start = kmem_os_map(size);
    if (!start || ((uintptr_t)start + offset) % align == 0)
        return start;
    kmem_os_unmap(start, size);

    start = kmem_os_map(size + align);
    if (!start)
        return NULL;
    size_t behind = ((uintptr_t)start + offset) % align;
    kmem_os_unmap(start, align - behind);
    if (behind)
        kmem_os_unmap(start + align - behind + size, behind);
    return start + align - behind;
}

void *kmem_os_remap(void *start, size_t size, size_t new_size)
{
    void *moved = QUIETLY(mremap(start, size, new_size, MREMAP_MAYMOVE));

    return moved == MAP_FAILED ? NULL : moved;
}

bool kmem_os_unmap(void *start, size_t size)
{
    return QUIETLY(munmap(start, size)) == 0;
}

bool kmem_os_purge(void *start, size_t size)
{
    return QUIETLY(madvise(start, size, MADV_DONTNEED)) == 0;
}

bool kmem_os_protect(void *start, size_t size, bool accessible)
{
    return QUIETLY(mprotect(start, size, accessible ? PROT_READ | PROT_WRITE : PROT_NONE)) == 0;
}

void kmem_os_huge_pages(void *start, size_t size, bool wanted)
{
    QUIETLY(madvise(start, size, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE));
}

uint64_t kmem_os_random(void)
{
    uint64_t value;
    struct timespec now;

    /* Not getrandom(): that is a cancellation point. */
    if (QUIETLY(syscall(SYS_getrandom, &value, sizeof(value), GRND_NONBLOCK)) == sizeof(value))
        return value;
    /* Early in boot, or in a sandbox: the clock and the address space layout must do. */
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (now.tv_nsec + (uintptr_t)&now) * 0x9e3779b97f4a7c15 ^ getauxval(AT_BASE);
}
