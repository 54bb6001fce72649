/*
 * Overflows into the free neighbour, and over its free pointer, with no debugging.
 *
 * Settings: none
 * Finding: freepointer at 32
 * Looks: fill
 * SLUB: run, dump
 * SLAB: nothing
 * SLOB: run, dump
 */
#include "caches.h"

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("conn", 64, NULL);
    char *conns[CHURN], *conn = NULL;

    for (int i = 0; i < CHURN; i++)
        conns[i] = cache_alloc(cache);
    for (int i = 0; i < CHURN && !conn; i++)
        for (int j = 0; j < CHURN && !conn; j++)
            if (conns[j] > conns[i] && conns[j] - conns[i] < 128) {
                conn = conns[i];
                kmem_cache_free(cache, conns[j]);
            }
    memset(conn, 'B', faulty ? 128 : 64);
    checkpoint(conn + 64);
    drain(cache);
}
