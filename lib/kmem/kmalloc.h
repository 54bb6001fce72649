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

/* Shrinks every cache and gives all free pages back. Hold no lock. */
void kmem_reclaim(void);

#endif
