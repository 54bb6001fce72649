#include "map.h"

#include "../own.h"

struct kmem_fast kmem_fast;
static int8_t *reserved_leaf;

bool kmem_map_reserve(void)
{
    if (!reserved_leaf)
        reserved_leaf = kmem_own_map(MAP_LEAF_PAGES);
    return reserved_leaf;
}

bool kmem_map_cover(const void *start, size_t size)
{
    size_t last = ((uintptr_t)start + size - 1) >> MAP_LEAF_SHIFT;

    if (last >= ARRAY_SIZE(kmem_fast.page_map))
        return false;
    for (size_t i = (uintptr_t)start >> MAP_LEAF_SHIFT; i <= last; i++) {
        if (kmem_fast.page_map[i])
            continue;
        if (!kmem_map_reserve())
            return false;
        store_release(kmem_fast.page_map[i], reserved_leaf);
        reserved_leaf = NULL;
    }
    return true;
}

void kmem_map_set(const void *start, size_t nr_pages, int tag)
{
    int8_t *tags = page_map_leaf(start) + page_map_slot(start);

    for (size_t i = 0; i < nr_pages; i++)
        tags[i] = tag;
}
