/* kmalloc blocks that are too large for a cache: whole pages, with the checks around them. */
#ifndef KMEM_LARGE_H
#define KMEM_LARGE_H

#include "cache.h"

void *kmem_large_alloc(size_t size, size_t align, gfp_t gfp, int node, unsigned long caller);
void kmem_large_free(struct slab *block, unsigned long caller);

/* Returns the block's address, which may be new, or NULL if its bytes would have to be copied. */
void *kmem_large_resize(struct slab *block, size_t size, unsigned long caller);

#endif
