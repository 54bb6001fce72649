#include "model/roots/blocks.h"

/* The graph keeps a flag in the top bit of a node's number. */
#define MAX_NODES INT32_MAX
#define MAX_RANGE (1ULL << 50)

/* The pages that a block owns, and what lies in them. */
struct extent {
    uint64_t base, bytes;
    uint64_t first, size;
    uint32_t objects;
};

static struct extent extent_of(const struct ss_heap *heap, size_t index)
{
    if (index < heap->slabs.count) {
        const struct ss_slab *slab = &heap->slabs.at[index];
        const struct ss_cache *cache = ss_cache_of(heap, slab);

        return (struct extent){slab->base, ss_slab_bytes(heap, slab), ss_object_at(cache, slab, 0),
                               cache->object_size,
                               cache->unusable || slab->retired ? 0 : slab->objects};
    }
    index -= heap->slabs.count;
    if (index < heap->large.count) {
        const struct ss_page *large = &heap->large.at[index];

        if (!large->object)
            return (struct extent){large->base, large->bytes, large->base, large->bytes, 1};
        return (struct extent){large->base, large->bytes, large->object,
                               SS_MIN(large->object_size, large->bytes), 1};
    }

    const struct ss_guarded *guarded = &heap->guarded.at[index - heap->large.count];

    return (struct extent){guarded->object, 1, guarded->object,
                           SS_MIN(guarded->size, heap->host->page_size), 1};
}

static void add_block(struct ss_blocks *blocks, const struct ss_heap *heap, size_t index,
                      struct extent extent)
{
    bool is_slab = index < heap->slabs.count;
    size_t grid =
        is_slab ? heap->slabs.at[index].cache : heap->caches.count + index - heap->slabs.count;
    uint32_t pitch = is_slab ? heap->caches.at[grid].size : 0;

    blocks->at[index] = (struct ss_block){extent.first, blocks->nodes, grid};
    blocks->grids[grid] =
        (struct ss_grid){SS_MAX(extent.size, 1), pitch ? UINT64_MAX / pitch + 1 : 0, pitch};
    blocks->nodes += extent.objects;
    blocks->at[index + 1].node = blocks->nodes;
}

static bool index_pages(struct ss_blocks *blocks, size_t index, struct extent extent)
{
    for (uint64_t done = 0; done < extent.bytes; done += 1ULL << blocks->page_shift) {
        uint64_t offset = extent.base + done - blocks->low;

        if (offset >= blocks->range)
            break;

        uint32_t **leaf = &blocks->leaves[offset >> SS_LEAF_SHIFT];

        if (!*leaf)
            *leaf = calloc(1U << (SS_LEAF_SHIFT - blocks->page_shift), sizeof(**leaf));
        if (!*leaf)
            return false;
        (*leaf)[offset % (1U << SS_LEAF_SHIFT) >> blocks->page_shift] = index + 1;
    }
    return true;
}

static size_t leaf_count(const struct ss_blocks *blocks)
{
    return (blocks->range >> SS_LEAF_SHIFT) + 1;
}

static bool number_objects(struct ss_blocks *blocks, const struct ss_heap *heap)
{
    uint64_t low = UINT64_MAX, high = 0;

    for (size_t i = 0; i < blocks->count; i++) {
        struct extent extent = extent_of(heap, i);

        add_block(blocks, heap, i, extent);
        if (blocks->nodes >= MAX_NODES)
            return ss_fail(heap->log, "the heap has more than %d objects, too many to trace",
                           MAX_NODES);
        if (!extent.base) /* a guarded object that was never used */
            continue;
        low = SS_MIN(low, extent.base & -(uint64_t)heap->host->page_size);
        high = SS_MAX(high, (extent.base + extent.bytes - 1) | (heap->host->page_size - 1));
    }
    if (low < high && high - low >= MAX_RANGE)
        return ss_fail(heap->log, "the heap's pages lie impossibly far apart; look for damage "
                                  "with slabinfo -v");
    blocks->low = low;
    blocks->range = low < high ? high - low + 1 : 0;
    return true;
}

bool ss_blocks_init(struct ss_blocks *blocks, const struct ss_heap *heap)
{
    *blocks = (struct ss_blocks){
        .count = heap->slabs.count + heap->large.count + heap->guarded.count,
        .page_shift = __builtin_ctz(heap->host->page_size),
    };
    blocks->at = calloc(blocks->count + 1, sizeof(*blocks->at));
    blocks->grids =
        calloc(heap->caches.count + blocks->count - heap->slabs.count + 1, sizeof(*blocks->grids));
    if (!blocks->at || !blocks->grids)
        return ss_no_memory(heap->log);
    if (!number_objects(blocks, heap))
        return false;
    blocks->leaves = calloc(leaf_count(blocks), sizeof(*blocks->leaves));
    if (!blocks->leaves)
        return ss_no_memory(heap->log);
    for (size_t i = 0; i < blocks->count; i++)
        if (!index_pages(blocks, i, extent_of(heap, i)))
            return ss_no_memory(heap->log);
    return true;
}

void ss_blocks_deinit(struct ss_blocks *blocks)
{
    for (size_t i = 0; blocks->leaves && i < leaf_count(blocks); i++)
        free(blocks->leaves[i]);
    free(blocks->leaves);
    free(blocks->grids);
    free(blocks->at);
}

const struct ss_block *ss_block_of(const struct ss_blocks *blocks, uint32_t node)
{
    size_t low = 0, high = blocks->count;

    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;

        if (blocks->at[middle].node <= node)
            low = middle;
        else
            high = middle;
    }
    return &blocks->at[low];
}

struct ss_payload ss_payload_of(const struct ss_blocks *blocks, uint32_t node)
{
    const struct ss_block *block = ss_block_of(blocks, node);
    const struct ss_grid *grid = &blocks->grids[block->grid];

    return (struct ss_payload){block->first + (uint64_t)(node - block->node) * grid->pitch,
                               grid->size};
}
