/*
 * The reader of SLAB, for Linux up to 6.7 and for libkmem. Both have the same arrays, lists and
 * index freelists. libkmem keeps the arrays behind kmem_cache.backend, and SLUB's slot layout.
 */
#ifndef SS_MODEL_SLAB_SLAB_H
#define SS_MODEL_SLAB_SLAB_H

#include "model/slub/slot.h"

struct slab_layout {
    struct ss_slot_layout slot;
    struct {
        struct ss_field cache, first_slot, active, freelist, list;
    } slab;
    struct {
        struct ss_field backend, oo, random;       /* libkmem */
        struct ss_field num, gfporder, obj_offset; /* Linux */
        struct ss_field cpu_cache, node;
    } cache;
    struct {
        struct ss_field partial, full, free, total_slabs, free_slabs, free_objects, shared, alien;
    } node;
    struct {
        struct ss_field avail, limit, entry, in_alien;
    } array;
    uint32_t index_size;
};

bool slab_read_lists(struct ss_heap *heap, struct ss_cache *cache);
void slab_cross_check(struct ss_heap *heap);

#endif
