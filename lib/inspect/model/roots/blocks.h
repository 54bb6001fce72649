/* Numbers every slot and large allocation of a heap, and leads from any word to its number. */
#ifndef SS_MODEL_ROOTS_BLOCKS_H
#define SS_MODEL_ROOTS_BLOCKS_H

#include "model/slots.h"

#define SS_NO_NODE UINT32_MAX

enum {
    SS_LEAF_SHIFT = 27
};

/* How a block is divided. One with a single object has `pitch` and `reciprocal` 0. */
struct ss_grid {
    uint64_t size, reciprocal;
    uint32_t pitch;
};

/* A row of equal objects. The next block's `node` tells how many. */
struct ss_block {
    uint64_t first;      /* the address of its first object */
    uint32_t node, grid; /* that object's number; an index in `grids` */
};

struct ss_blocks {
    struct ss_block *at; /* the heap's slabs, then its large allocations, then guarded objects */
    size_t count;
    uint32_t nodes;
    struct ss_grid *grids; /* for each cache, then for each single object */

    uint64_t low, range; /* every block lies in here */
    unsigned page_shift;
    uint32_t **leaves; /* for each page, the index of its block plus 1 */
};

bool ss_blocks_init(struct ss_blocks *blocks, const struct ss_heap *heap);
void ss_blocks_deinit(struct ss_blocks *blocks);

/* The block that owns the page of an address, or NULL. */
static inline const struct ss_block *ss_block_around(const struct ss_blocks *blocks,
                                                     uint64_t address)
{
    uint64_t offset = address - blocks->low;

    if (offset >= blocks->range)
        return NULL;

    const uint32_t *leaf = blocks->leaves[offset >> SS_LEAF_SHIFT];
    uint32_t entry = leaf ? leaf[offset % (1U << SS_LEAF_SHIFT) >> blocks->page_shift] : 0;

    return entry ? &blocks->at[entry - 1] : NULL;
}

/* The object whose payload holds an address, live or not. */
static inline uint32_t ss_node_around(const struct ss_blocks *blocks, uint64_t address)
{
    const struct ss_block *block = ss_block_around(blocks, address);

    if (!block)
        return SS_NO_NODE;

    const struct ss_grid *grid = &blocks->grids[block->grid];
    uint64_t offset = address - block->first;
#ifdef __SIZEOF_INT128__
    uint64_t slot = (unsigned __int128)offset * grid->reciprocal >> 64;
#else
    uint64_t slot = grid->pitch ? offset / grid->pitch : 0;
#endif
    bool inside = slot < block[1].node - block->node && offset - slot * grid->pitch < grid->size;

    return inside ? block->node + slot : SS_NO_NODE;
}

struct ss_payload {
    uint64_t start, size;
};

struct ss_payload ss_payload_of(const struct ss_blocks *blocks, uint32_t node);
const struct ss_block *ss_block_of(const struct ss_blocks *blocks, uint32_t node);

/* On a changing target, slots->slab is a copy. */
static inline size_t ss_block_index(const struct ss_heap *heap, const struct ss_slots *slots)
{
    return (slots->slab == &slots->fresh ? ss_slab_around(heap, slots->fresh.base) : slots->slab) -
           heap->slabs.at;
}

#endif
