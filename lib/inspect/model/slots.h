/* The pass that every answer is built on: a slab read in one piece, with a state for each slot. */
#ifndef SS_MODEL_SLOTS_H
#define SS_MODEL_SLOTS_H

#include "model/heap.h"

enum {
    SS_MAX_SLOTS = 65535,
    SS_MAX_SLAB_FAULTS = 8
};

enum ss_pass_flag {
    SS_PASS_BYTES = 1 << 0,      /* fetch the memory of full slabs too */
    SS_PASS_THREADS = 1 << 1,    /* visit from several threads, in no order */
    SS_PASS_ALL_CACHES = 1 << 2, /* not only the selected ones */
    SS_PASS_COUNTS = 1 << 3,     /* only the sums are wanted: `state` and `bytes` are void */
};

struct ss_slots {
    const struct ss_cache *cache;
    const struct ss_slab *slab;
    /* The whole slab. NULL if any of it is unreadable, or may be without SS_PASS_BYTES. */
    const uint8_t *bytes;
    bool unreadable;
    bool in_flight; /* slots are unknown only because the slab was being changed */
    uint32_t live, unknown;
    size_t fault_count;
    struct ss_fault faults[SS_MAX_SLAB_FAULTS];
    uint8_t state[SS_MAX_SLOTS]; /* enum ss_state, for slab->objects slots */

    struct ss_slab fresh; /* `slab`, read again from a changing target */
    bool links_only;      /* read the free pointers one by one, not the whole slab */
    uint8_t *scratch;
    size_t scratch_size;
};

/*
 * Whether this is a dump so large that a view should read only what it shows. Of a smaller one
 * views read everything, so that their notes tell of trouble anywhere in it.
 */
bool ss_heap_is_large(const struct ss_heap *heap);

/* A reading of the caches and their names, with no slab. False if that cannot be relied on. */
bool ss_heap_load_caches(struct ss_heap *heap);

/* Whether makedumpfile left out some of a slab, or with NULL of any. One note then says so. */
bool ss_blame_filter(struct ss_heap *heap, const struct ss_slab *slab);

/* Notes why the figures of each selected cache are partial. */
void ss_note_problems(struct ss_heap *heap);

/* A buffer for reading single slabs. One thread uses it at a time. */
struct ss_slots *ss_slots_create(void);
void ss_slots_destroy(struct ss_slots *slots);

/* Missing memory makes slots unknown and gets a note. It is never a fault. */
void ss_read_slab(struct ss_heap *heap, const struct ss_slab *slab, unsigned flags,
                  struct ss_slots *slots);

/* Returns false to stop the pass, which then fails. `worker` is as in parallel.h. */
typedef bool ss_slots_fn(void *arg, const struct ss_slots *slots, unsigned worker);

/* Visits the slabs of the selected caches, in address order without SS_PASS_THREADS. */
bool ss_each_slab(struct ss_heap *heap, const char *stage, unsigned flags, ss_slots_fn *visit,
                  void *arg);

/* An object's bytes within slots->bytes, which must not be NULL. Every part of its slot is there.
 */
static inline const uint8_t *ss_object_bytes(const struct ss_slots *slots, uint32_t slot)
{
    return slots->bytes + (ss_object_at(slots->cache, slots->slab, slot) - slots->slab->base);
}

/* What the caller of kmalloc asked for, where that is recorded; else the cache's object size. */
uint32_t ss_requested_size(const struct ss_cache *cache, const uint8_t *object);

/*
 * Decodes SS_PART_ALLOC_TRACK or SS_PART_FREE_TRACK. False if the cache has none or it is unused.
 * Any thread may call this. It leaves a shared stack unread: ss_track_frames() fetches that.
 */
bool ss_read_track(const struct ss_heap *heap, const struct ss_cache *cache, const uint8_t *object,
                   enum ss_part_kind which, struct ss_track *track);
void ss_track_frames(const struct ss_heap *heap, struct ss_track *track);

/* The same for a large allocation. False unless the host keeps tracks for those. */
bool ss_read_large_track(const struct ss_heap *heap, const struct ss_page *large,
                         struct ss_track *track);

#endif
