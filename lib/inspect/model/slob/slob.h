/* The reader of libkmem's SLOB, whose pages hold blocks of any size and belong to no cache. */
#ifndef SS_MODEL_SLOB_SLOB_H
#define SS_MODEL_SLOB_SLOB_H

#include "model/slub/slot.h"

enum {
    SS_SLOB_PAGE = 4096,
    SS_SLOB_LISTS = 4,   /* small, medium, large, and the full pages on none */
    SS_SLOB_BUCKETS = 13 /* by log2 of the bytes */
};

struct ss_slob_block {
    uint64_t object, size; /* behind the header */
    uint32_t bytes;        /* with it */
    bool live;
};

struct ss_slob_list {
    const char *name;
    uint64_t pages, live_blocks, live_bytes, free_blocks, free_bytes;
    uint64_t largest_sum; /* of each page's largest free block */
};

struct ss_slob_census {
    struct ss_slob_list lists[SS_SLOB_LISTS];
    struct {
        uint64_t blocks, bytes;
    } free_by_size[SS_SLOB_BUCKETS];
    uint64_t largest_free;
    uint64_t lost_bytes; /* behind a damaged header, or in pages that the source lacks */
};

struct slob_layout {
    struct ss_slot_layout slot;
    struct ss_field freelist, free_units, list;
    struct ss_field units, check, next;
    int64_t unit, header, first, page_units, mixer, live, free;
    uint64_t heads[SS_SLOB_LISTS - 1];
    struct ss_slob_census census; /* of the last reading */
};

struct slob_page {
    uint64_t descriptor, base, freelist, free_units;
    unsigned list;
};

typedef void slob_block_fn(void *arg, const struct ss_slob_block *block);

/* Visits a page's blocks in order, records its faults, and returns how many bytes it could not. */
uint32_t slob_walk_page(struct ss_heap *heap, const struct slob_page *page, slob_block_fn *visit,
                        void *arg);

static inline const struct ss_slob_census *ss_slob_census(const struct ss_heap *heap)
{
    return &((const struct slob_layout *)heap->layout)->census;
}

#endif
