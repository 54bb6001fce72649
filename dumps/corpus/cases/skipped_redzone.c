/*
 * Writes with an index that jumps over the redzone and the tracks, into the slot's padding.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: padding at 180
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 100, NULL);
    char *conn = cache_alloc(cache); /* allocated here */

    conn[faulty ? 180 : 80] = 1;
    checkpoint(conn);
    kmem_cache_free(cache, conn);
}
