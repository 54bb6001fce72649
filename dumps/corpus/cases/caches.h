/* For cases that make their own caches. Under the other checkers, a cache is malloc of one size. */
#ifndef CORPUS_CACHES_H
#define CORPUS_CACHES_H

#include "corpus.h"

#ifdef CORPUS_WITHOUT_LIBKMEM
struct kmem_cache {
    size_t size;
    void (*constructor)(void *);
};

static inline struct kmem_cache *new_cache(const char *name, size_t size, void (*ctor)(void *))
{
    struct kmem_cache *cache = malloc(sizeof(*cache));

    (void)name;
    *cache = (struct kmem_cache){size, ctor};
    return cache;
}

static inline void *cache_alloc(struct kmem_cache *cache)
{
    void *object = malloc(cache->size);

    if (cache->constructor)
        cache->constructor(object);
    return object;
}

#define kmem_cache_free(cache, object) ((void)(cache), free(object))
#define kmem_cache_destroy(cache) free(cache)
#else
#include <slabscope/kmem.h>

#define new_cache(name, size, ctor) kmem_cache_create(name, size, 0, SLAB_NO_MERGE, ctor)
#define cache_alloc(cache) kmem_cache_alloc(cache, GFP_KERNEL)
#endif

/* Allocates enough objects to reuse all the free ones. */
static inline void drain(struct kmem_cache *cache)
{
    for (int i = 0; i < CHURN; i++)
        cache_alloc(cache);
}

#endif
