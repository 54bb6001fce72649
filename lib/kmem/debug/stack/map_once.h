/* Memory for the tables of this folder, which may take no lock. */
#ifndef KMEM_DEBUG_STACK_MAP_ONCE_H
#define KMEM_DEBUG_STACK_MAP_ONCE_H

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/mman.h>

/* Returns the memory that `place` points to, and maps it first if nobody has. */
static inline void *map_once(void **place, size_t bytes, int advice)
{
    void *memory = __atomic_load_n(place, __ATOMIC_ACQUIRE);

    if (__builtin_expect(!!memory, 1))
        return memory;

    int saved = errno;
    void *fresh = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (fresh != MAP_FAILED) {
        madvise(fresh, bytes, advice);
        if (__atomic_compare_exchange_n(place, &memory, fresh, false, __ATOMIC_ACQ_REL,
                                        __ATOMIC_ACQUIRE))
            memory = fresh;
        else
            munmap(fresh, bytes);
    }
    errno = saved;
    return memory;
}

#endif
