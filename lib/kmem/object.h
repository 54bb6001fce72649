/* One object of a cache, with all that surrounds the allocator: checks, zeroing, lack of memory. */
#ifndef KMEM_OBJECT_H
#define KMEM_OBJECT_H

#include "cache.h"

/* `requested` is at most the object's size. `node` is valid or NUMA_NO_NODE. Sets errno. */
void *kmem_object_alloc(struct kmem_cache *s, gfp_t gfp, int node, size_t requested,
                        unsigned long caller);
void kmem_object_free(struct slab *slab, void *object, unsigned long caller);

/* Keeps a kmalloc object in place with another size. False if debugging refused it. */
bool kmem_object_resize(struct slab *slab, void *object, size_t requested, unsigned long caller);

/* Brackets a change that no lock covers, so that a reader does not take half of it for damage. */
void kmem_count_busy(struct kmem_cache *s, long change);

/* How many bytes the owner may use. */
size_t kmem_object_size(const struct kmem_cache *s, const void *object);

/* A caller's node as the calls above take it: a node that is not there stands for any. */
int kmem_checked_node(int node);

#endif
