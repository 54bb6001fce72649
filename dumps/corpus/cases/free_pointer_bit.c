/*
 * Toggles a flag of a freed object, where its free pointer now lies.
 *
 * Settings: none
 * Finding: freepointer at 32
 * Looks: bit-flip
 * SLUB: run, dump
 * SLAB: nothing
 * SLOB: nothing
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 64, NULL);
    uint64_t *conn = memset(cache_alloc(cache), 0, 64);

    if (faulty)
        kmem_cache_free(cache, conn);
    conn[4] ^= 1ULL << 40;
    checkpoint(conn);
    drain(cache);
}
