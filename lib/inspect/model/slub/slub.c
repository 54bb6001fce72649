/* Decodes SLUB's caches and slab descriptors. */
#include "model/slub/slub.h"

static uint64_t decode_slab(const struct ss_heap *heap, const void *descriptor,
                            struct ss_slab *slab)
{
    const struct slub_layout *layout = heap->layout;
    uint64_t freelist = ss_get(layout->slab.freelist, descriptor), tag = heap->host->tag_mask;
    uint64_t cache = ss_get(layout->slab.cache, descriptor);
    uint64_t extensions = (ss_get(layout->slab.extensions, descriptor) | tag) - slab->base;

    slab->freelist = freelist ? freelist | tag : 0;
    slab->inuse = ss_get(layout->slab.inuse, descriptor);
    slab->objects = ss_get(layout->slab.objects, descriptor);
    slab->frozen = ss_get(layout->slab.frozen, descriptor);
    slab->tail_used = layout->slab.extensions.exists && extensions < ss_slab_bytes(heap, slab);
    return ss_adopt_slab(heap, slab, cache ? cache | tag : 0);
}

static void decode_cache(struct ss_heap *heap, const void *bytes, struct ss_cache *cache)
{
    const struct slub_layout *layout = heap->layout;
    uint32_t oo = ss_get(layout->cache.oo, bytes);

    ss_decode_slot(heap, &layout->slot, bytes, cache);
    cache->has_link = true;
    cache->random = ss_get(layout->cache.random, bytes);
    cache->order = oo >> 16;
    cache->objects_per_slab = oo & 0xffff;
    cache->min_partial = ss_get(layout->cache.min_partial, bytes);
    cache->cpu_partial = ss_get(layout->cache.cpu_partial, bytes);
    cache->sheaf_capacity = ss_get(layout->cache.sheaf_capacity, bytes);
}

static bool calibrate(struct ss_heap *heap)
{
    ss_calibrate_slots(heap);
    return slub_choose_mangling(heap) && slub_check_frozen(heap);
}

static bool decode_track(const struct ss_heap *heap, const uint8_t *bytes, struct ss_track *track)
{
    const struct slub_layout *layout = heap->layout;

    return ss_decode_track(heap, &layout->slot, bytes, track);
}

const struct ss_allocator ss_slub = {
    .name = "slub",
    .read_layout = slub_read_layout,
    .decode_slab = decode_slab,
    .decode_cache = decode_cache,
    .calibrate = calibrate,
    .read_lists = slub_read_lists,
    .cross_check = slub_cross_check,
    .mark_free = slub_mark_free,
    .decode_track = decode_track,
};
