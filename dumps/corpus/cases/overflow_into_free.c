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
    char *conns[CHURN], *conn = NULL, *next = NULL;

    for (int i = 0; i < CHURN; i++)
        conns[i] = cache_alloc(cache);
    /* The closest two are neighbours, whatever an allocator puts between them. */
    for (int i = 0; i < CHURN; i++)
        for (int j = 0; j < CHURN; j++)
            if (conns[j] > conns[i] && (!conn || conns[j] - conns[i] < next - conn)) {
                conn = conns[i];
                next = conns[j];
            }
    kmem_cache_free(cache, next);
    memset(conn, 'B', faulty ? 128 : 64);
    checkpoint(conn + 64);
    drain(cache);
}
