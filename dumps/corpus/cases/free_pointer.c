/*
 * Fills a freed object, and with it the pointer that links it to the next free one.
 *
 * Settings: none
 * Finding: freepointer at 32
 * Looks: fill
 * SLUB: run, dump
 * SLAB: nothing
 * SLOB: nothing
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 64, NULL);
    char *conn = cache_alloc(cache);

    if (faulty)
        kmem_cache_free(cache, conn);
    memset(conn, 'A', 64);
    checkpoint(conn);
    drain(cache);
}
