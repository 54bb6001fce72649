/*
 * libkmem: the Linux kernel's slab allocator, for programs. See kmem(3).
 *
 * Every function may be called from any thread and in the child of a fork, but not from a
 * signal handler. One that returns NULL for want of memory sets errno to ENOMEM.
 */
#ifndef SLABSCOPE_KMEM_H
#define SLABSCOPE_KMEM_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef unsigned int gfp_t;

#define GFP_KERNEL 0x0u
#define GFP_ATOMIC 0x1u   /* accepted for ported code; acts as GFP_KERNEL */
#define GFP_NOWAIT 0x2u   /* likewise */
#define __GFP_NOWARN 0x4u /* likewise */
#define __GFP_ZERO 0x100u /* zero the object */

typedef unsigned int slab_flags_t;

#define SLAB_CONSISTENCY_CHECKS (1u << 0) /* F: check every allocation and free */
#define SLAB_RED_ZONE (1u << 1)           /* Z: guard bytes on both sides */
#define SLAB_POISON (1u << 2)             /* P: fill free objects with a pattern */
#define SLAB_HWCACHE_ALIGN (1u << 4)      /* align objects on cache lines */
#define SLAB_STORE_USER (1u << 7)         /* U: record who allocated and who freed */
#define SLAB_PANIC (1u << 8)              /* abort if the cache cannot be created */
#define SLAB_TYPESAFE_BY_RCU (1u << 9)    /* slabs stay until shrink or destroy */
#define SLAB_TRACE (1u << 10)             /* T: print every allocation and free */
#define SLAB_NOLEAKTRACE (1u << 11)       /* its objects are never reported as leaks */
#define SLAB_NO_MERGE (1u << 12)          /* never share the cache */
#define SLAB_FAILSLAB (1u << 13)          /* A: subject to failure injection */
#define SLAB_ACCOUNT (1u << 14)           /* merges only with its like */
#define SLAB_RECLAIM_ACCOUNT (1u << 15)   /* merges only with its like */
#define SLAB_SHEAVES (1u << 16)           /* put per-CPU arrays in front of the slabs */

#define NUMA_NO_NODE (-1)

/* What kmalloc(0) returns: not NULL, not to be dereferenced, and fit for kfree. */
#define ZERO_SIZE_PTR ((void *)16)
#define ZERO_OR_NULL_PTR(p) ((unsigned long)(p) <= (unsigned long)ZERO_SIZE_PTR)

struct kmem_cache;

/*
 * Creates a cache, or a new name for one that fits. The name is copied. `ctor` runs once for
 * each slot of a new slab. Returns NULL with errno set to EINVAL or ENOMEM.
 */
struct kmem_cache *kmem_cache_create(const char *name, unsigned int size, unsigned int align,
                                     slab_flags_t flags, void (*ctor)(void *));

#define KMEM_CACHE(type, flags)                                                                    \
    kmem_cache_create(#type, sizeof(struct type), __alignof__(struct type), (flags), NULL)

/* Drops one reference. If the last finds live objects, it reports them and keeps the cache. */
void kmem_cache_destroy(struct kmem_cache *cache);

/* Gives every empty slab back to the system. Returns 0 if no slab is left, else 1. */
int kmem_cache_shrink(struct kmem_cache *cache);

void *kmem_cache_alloc(struct kmem_cache *cache, gfp_t gfp);
void *kmem_cache_zalloc(struct kmem_cache *cache, gfp_t gfp);
void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t gfp, int node);
void kmem_cache_free(struct kmem_cache *cache, void *object);

/* Allocates all `count` objects and returns `count`, or allocates none and returns 0. */
int kmem_cache_alloc_bulk(struct kmem_cache *cache, gfp_t gfp, size_t count, void **objects);

/* Frees `count` objects and may overwrite the array. With a NULL cache it acts as kfree. */
void kmem_cache_free_bulk(struct kmem_cache *cache, size_t count, void **objects);

/* The size of the cache's objects. Merging may have made it larger than was asked for. */
unsigned int kmem_cache_size(struct kmem_cache *cache);

/*
 * A figure of the cache, by the name of its file under /sys/kernel/slab: "slab_size", "order",
 * "objs_per_slab", "slabs", "alloc_fastpath" and so on. Returns -1 for an unknown name.
 */
long kmem_cache_attribute(struct kmem_cache *cache, const char *name);

/* Results are aligned on 16 bytes. */
void *kmalloc(size_t size, gfp_t gfp);
void *kzalloc(size_t size, gfp_t gfp);
void *kmalloc_array(size_t count, size_t size, gfp_t gfp);
void *kcalloc(size_t count, size_t size, gfp_t gfp);
void *kmalloc_node(size_t size, gfp_t gfp, int node);
void *kzalloc_node(size_t size, gfp_t gfp, int node);

/* On failure the old block stays. A size of 0 frees it and returns ZERO_SIZE_PTR. */
void *krealloc(const void *object, size_t size, gfp_t gfp);

/* Frees what any call above returned, a cache's object too. */
void kfree(const void *object);

/* How many bytes the caller may use. Under redzones that is exactly what it asked for. */
size_t ksize(const void *object);

/* The number of NUMA nodes, real or emulated. */
int kmem_nr_nodes(void);

/* The node that an object's memory belongs to, or NUMA_NO_NODE if it is not libkmem's. */
int kmem_node_of(const void *object);

#ifdef __cplusplus
}
#endif

#endif
