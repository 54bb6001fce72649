/*
 * Writes to a freed object whose cache has a constructor, and so no poison.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "caches.h"

static void construct(void *inode)
{
    memset(inode, 0, 64);
}

static void scenario(bool faulty)
{
    struct kmem_cache *cache = new_cache("inode", 64, construct);
    char *inode = cache_alloc(cache);

    if (faulty)
        kmem_cache_free(cache, inode);
    inode[8] = 1;
    checkpoint(inode);
    drain(cache);
}
