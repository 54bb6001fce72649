/* One shape for all that a heap hands out: slots, large allocations and guarded objects. */
#ifndef SS_ANSWERS_OWNERS_OBJECT_H
#define SS_ANSWERS_OWNERS_OBJECT_H

#include "answers/view.h"

#define SS_LARGE_NAME "kmalloc-large"

struct ss_object {
    const struct ss_cache *cache; /* NULL for a large allocation */
    uint64_t address, capacity;
    enum ss_state state;
    const uint8_t *bytes; /* of a slot, where its slab was fetched */

    /* One of these three. */
    const struct ss_slab *slab;
    const struct ss_page *large;
    const struct ss_guarded *guarded;
    uint32_t slot;
};

static inline struct ss_object ss_slot_object(const struct ss_slots *slots, uint32_t slot)
{
    return (struct ss_object){
        .cache = slots->cache,
        .address = ss_object_at(slots->cache, slots->slab, slot),
        .capacity = slots->cache->object_size,
        .state = slot < slots->slab->objects ? slots->state[slot] : SS_UNKNOWN,
        .bytes = slots->bytes ? ss_object_bytes(slots, slot) : NULL,
        .slab = slots->slab,
        .slot = slot,
    };
}

/* An object of any block. It is good until `slots` is used again. */
struct ss_object ss_block_object(struct ss_heap *heap, size_t block, uint32_t slot,
                                 struct ss_slots *slots);

/* Returns false to stop. */
typedef bool ss_object_fn(void *arg, const struct ss_object *object);

/* Visits the selected objects in every state, on the caller's thread. */
bool ss_each_object(struct ss_query *query, const char *stage, unsigned flags, ss_object_fn *visit,
                    void *arg);

/* What the caller asked for, where that is recorded; else the capacity. */
uint64_t ss_object_size(const struct ss_object *object);
bool ss_object_track(const struct ss_heap *heap, const struct ss_object *object,
                     enum ss_part_kind which, struct ss_track *track);

static inline const char *ss_cache_label(const struct ss_cache *cache)
{
    return cache ? cache->name : SS_LARGE_NAME;
}

#endif
