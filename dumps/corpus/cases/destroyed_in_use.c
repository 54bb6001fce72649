/*
 * Destroys a cache while one of its objects is allocated.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: nothing
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 100, NULL);
    void *conn = cache_alloc(cache);

    if (!faulty)
        kmem_cache_free(cache, conn);
    kmem_cache_destroy(cache);
    checkpoint(conn);
}
