/*
 * Frees an object twice with another in between, which ties the freelist into a ring.
 *
 * Settings: none
 * Finding: freelist-cycle
 * SLUB: dump
 * SLAB: dump
 * SLOB: run
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 64, NULL);
    void *first = cache_alloc(cache), *second = cache_alloc(cache), *third = cache_alloc(cache);

    kmem_cache_free(cache, first);
    kmem_cache_free(cache, second);
    kmem_cache_free(cache, faulty ? first : third);
    checkpoint(first);
}
