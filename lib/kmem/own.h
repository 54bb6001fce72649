/*
 * The allocator's own memory. It lies apart from the heap, so that overflows miss it, the caches
 * hold only the program's objects, and a leak search knows what to leave out.
 */
#ifndef KMEM_OWN_H
#define KMEM_OWN_H

#include "lock.h"

struct kmem_region {
    struct kmem_region *next;
    void *start;
    size_t size;
};

extern kmem_lock_t kmem_own_lock;

/* Zeroed whole pages, listed in kmem_regions and never given back. NULL if there are none. */
void *kmem_own_map(size_t size);

/* Zeroed and aligned on a cache line. */
void *kmem_own_alloc(size_t size);
void kmem_own_free(void *block, size_t size);

/* A zeroed block for each CPU, to be reached with per_cpu_ptr. At most OWN_PERCPU_MAX bytes. */
#define OWN_PERCPU_MAX 4096
void *kmem_percpu_alloc(size_t size);
void kmem_percpu_free(void *block, size_t size);

#define PERCPU_SHIFT 15
#define per_cpu_ptr(block, cpu)                                                                    \
    ((__typeof__(block))((char *)(block) + ((size_t)(cpu) << PERCPU_SHIFT)))

#endif
