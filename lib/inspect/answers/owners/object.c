#include "answers/owners/object.h"

static struct ss_object single_object(const struct ss_heap *heap, size_t index)
{
    struct ss_object object = {0};

    if (index < heap->large.count) {
        const struct ss_page *large = object.large = &heap->large.at[index];

        object.address = large->object ? large->object : large->base;
        object.capacity = large->bytes;
    } else {
        const struct ss_guarded *guarded = &heap->guarded.at[index - heap->large.count];

        object.guarded = guarded;
        object.cache = ss_cache_at(heap, guarded->cache);
        object.address = guarded->object;
        object.capacity = object.cache ? object.cache->object_size : guarded->size;
        object.state = guarded->live ? SS_LIVE : SS_FREE_SLAB;
    }
    return object;
}

struct ss_object ss_block_object(struct ss_heap *heap, size_t block, uint32_t slot,
                                 struct ss_slots *slots)
{
    if (block >= heap->slabs.count)
        return single_object(heap, block - heap->slabs.count);
    ss_read_slab(heap, &heap->slabs.at[block], SS_PASS_BYTES, slots);
    return ss_slot_object(slots, slot);
}

struct walk {
    ss_object_fn *visit;
    void *arg;
};

static bool visit_slab(void *arg, const struct ss_slots *slots, unsigned worker)
{
    const struct walk *walk = arg;

    (void)worker;
    for (uint32_t slot = 0; slot < slots->slab->objects; slot++) {
        struct ss_object object = ss_slot_object(slots, slot);

        if (!walk->visit(walk->arg, &object))
            return false;
    }
    return true;
}

static bool each_single(struct ss_query *query, ss_object_fn *visit, void *arg)
{
    const struct ss_heap *heap = query->heap;
    bool large_too = ss_selects(query, SS_LARGE_NAME, NULL, 0, 0);

    for (size_t i = 0; i < heap->large.count + heap->guarded.count; i++) {
        struct ss_object object = single_object(heap, i);
        bool selected = object.large ? large_too : object.cache && object.cache->selected;

        if (selected && !visit(arg, &object))
            return false;
    }
    return true;
}

bool ss_each_object(struct ss_query *query, const char *stage, unsigned flags, ss_object_fn *visit,
                    void *arg)
{
    return ss_each_slab(query->heap, stage, flags, visit_slab, &(struct walk){visit, arg}) &&
           each_single(query, visit, arg);
}

uint64_t ss_object_size(const struct ss_object *object)
{
    uint64_t size = object->capacity;

    if (object->bytes)
        size = ss_requested_size(object->cache, object->bytes);
    else if (object->guarded)
        size = object->guarded->size;
    else if (object->large && object->large->object)
        size = object->large->object_size;
    return SS_MIN(size, object->capacity);
}

bool ss_object_track(const struct ss_heap *heap, const struct ss_object *object,
                     enum ss_part_kind which, struct ss_track *track)
{
    if (object->large)
        return which == SS_PART_ALLOC_TRACK && ss_read_large_track(heap, object->large, track);
    if (object->guarded) {
        *track = which == SS_PART_ALLOC_TRACK ? object->guarded->alloc : object->guarded->free;
        return track->depth != 0;
    }
    return object->bytes && ss_read_track(heap, object->cache, object->bytes, which, track);
}
