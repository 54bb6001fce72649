/*
 * Returns an object to a cache that it did not come from.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: nothing
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *conns = new_cache("conn", 100, NULL), *users = new_cache("user", 200, NULL);
    void *conn = cache_alloc(conns);

    kmem_cache_free(faulty ? users : conns, conn);
    checkpoint(conn);
}
