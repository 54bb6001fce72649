/* kmalloc with the caller named: what the public calls and libkmem-malloc both come down to. */
#ifndef KMEM_KMALLOC_H
#define KMEM_KMALLOC_H

#include <slabscope/kmem.h>
#include <stdbool.h>

/* Creates the caches. Hold slab_mutex. */
bool kmem_kmalloc_init(void);

/* `align` is a power of two. A size of 0 gets a real object. Sets errno. */
void *kmem_alloc(size_t size, size_t align, gfp_t gfp, int node, unsigned long caller);

/* `object` is a real one, and `size` is not 0. Sets errno. */
void *kmem_realloc(void *object, size_t size, gfp_t gfp, unsigned long caller);

/* Leaves errno alone. */
void kmem_free(void *object, unsigned long caller);

/* Shrinks every cache and gives all free pages back. Returns whether any went. Hold no lock. */
bool kmem_reclaim(void);

/* In bytes, but for the counts. Objects count with their whole slots. */
struct kmem_usage {
    size_t pages;                /* in slabs and blocks, but for those with mappings of their own */
    size_t in_use;               /* the part of that which is allocated */
    size_t cached, cached_count; /* free objects in sheaves, per-CPU lists and the quarantine */
    size_t retained;             /* free pages that have not gone back to the system */
    size_t mapped, mapped_count; /* blocks with mappings of their own */
    size_t peak;
};

/* Exact unless other threads are allocating. It visits every slab. Hold no lock. */
struct kmem_usage kmem_usage(void);

#endif
