/*
 * The state of each slot. No allocator records which objects are live, so all start as live, and
 * the free ones are struck off: those on the slab's own freelist, then those parked elsewhere.
 * Where a freelist breaks, a slot that is left may be either, and becomes unknown.
 */
#include <inttypes.h>

#include "base/parallel.h"
#include "base/text.h"
#include "model/index.h"

enum {
    SLABS_A_PIECE = 512,
    TRIES_WHILE_CHANGING = 4
};

struct ss_slots *ss_slots_create(void)
{
    return calloc(1, sizeof(struct ss_slots));
}

void ss_slots_destroy(struct ss_slots *slots)
{
    if (slots)
        free(slots->scratch);
    free(slots);
}

bool ss_fetch_slab(struct ss_heap *heap, struct ss_slots *slots)
{
    struct ss_source *source = heap->source;
    uint64_t base = slots->slab->base, size = ss_slab_bytes(heap, slots->slab);

    if (slots->bytes || slots->unreadable)
        return slots->bytes;
    if (source->ops->map && base + size > base &&
        (slots->bytes = source->ops->map(source, base, size)))
        return true;
    if (slots->links_only)
        return false;
    if (slots->scratch_size < size) {
        free(slots->scratch);
        slots->scratch = malloc(size);
        slots->scratch_size = slots->scratch ? size : 0;
    }
    if (slots->scratch && ss_read(source, base, slots->scratch, size))
        slots->bytes = slots->scratch;
    slots->unreadable = !slots->bytes;
    return slots->bytes;
}

void ss_lose_track(struct ss_slots *slots)
{
    for (uint32_t slot = 0; slot < slots->slab->objects; slot++)
        if (slots->state[slot] == SS_LIVE)
            slots->state[slot] = SS_UNKNOWN;
}

/* Parked objects are in address order, so those of one slab lie together. */
static void mark_parked(struct ss_heap *heap, struct ss_slots *slots)
{
    const struct ss_cache *cache = slots->cache;
    const struct ss_slab *slab = slots->slab;
    uint32_t slot;

    for (size_t i = ss_first_parked(heap, slab->base); i < heap->parked.count; i++) {
        const struct ss_parked *parked = &heap->parked.at[i];

        if (parked->cache != slab->cache || !ss_slot_around(cache, slab, parked->object, &slot))
            break;

        if (ss_is_free(slots->state[slot]))
            ss_free_twice(heap, slots, slots->state[slot], parked);
        else
            slots->state[slot] = cache->stores.at[parked->store].state;
    }
}

static void read_once(struct ss_heap *heap, unsigned flags, struct ss_slots *slots)
{
    const struct ss_slab *slab = slots->slab;
    struct ss_source *source = heap->source;

    slots->bytes = NULL;
    slots->unreadable = false;
    slots->fault_count = 0;
    memset(slots->state, SS_LIVE, slab->objects);
    if (slots->cache->unusable)
        return;
    if (flags & SS_PASS_BYTES)
        ss_fetch_slab(heap, slots);

    if (slab->damaged) {
        ss_slab_fault(slots, (struct ss_fault){.kind = SS_FAULT_SLAB, .address = slab->descriptor},
                      "the slab at %#" PRIx64 " claims an impossible size or number of objects",
                      slab->base);
        ss_lose_track(slots);
    } else {
        heap->allocator->mark_free(heap, slots);
    }
    if (slab->unsure)
        ss_lose_track(slots);
    mark_parked(heap, slots);

    /* The states of a full slab need none of its bytes, but the user must hear of their loss. */
    if (!slots->bytes && !slots->unreadable && source->ops->present)
        slots->unreadable = !source->ops->present(source, slab->base, ss_slab_bytes(heap, slab));
}

/* The scan's copy of the descriptor is stale by now. A slab that has gone gets no slots. */
static void refresh_descriptor(struct ss_heap *heap, const struct ss_slab *slab,
                               struct ss_slots *slots)
{
    uint8_t descriptor[SS_MAX_DESCRIPTOR];
    struct ss_slab *fresh = &slots->fresh;

    *fresh = *slab;
    slots->slab = fresh;
    if (ss_read(heap->source, slab->descriptor, descriptor, heap->index->descriptor_size) &&
        heap->allocator->decode_slab(heap, descriptor, fresh) == slots->cache->address &&
        fresh->objects == slab->objects)
        ss_check_descriptor(heap, fresh);
    else if (!slab->damaged)
        fresh->objects = fresh->inuse = 0, fresh->freelist = 0;
    else
        *fresh = *slab;
}

/* Whether an operation under way can explain the unknown slots, so that they are no damage. */
static bool is_in_flight(struct ss_heap *heap, const struct ss_slots *slots)
{
    if (heap->source->changing)
        return true;
    for (size_t i = 0; i < slots->fault_count; i++)
        if (!slots->faults[i].transient)
            return false;
    if (!slots->fault_count || slots->unreadable)
        return false;

    pthread_mutex_lock(&heap->index->lock);

    bool busy = heap->host->ops->busy(heap->host, slots->cache->address);

    pthread_mutex_unlock(&heap->index->lock);
    return busy;
}

static void note_gaps(struct ss_heap *heap, const struct ss_slots *slots)
{
    const char *name = slots->cache->name;

    if (slots->unreadable && ss_blame_filter(heap, slots->slab))
        return;
    if (slots->in_flight)
        ss_note(heap->log, SS_NOTE_IN_FLIGHT,
                "cache %s: the state of some objects is unknown, as their slab was being changed",
                name);
    else if (slots->unreadable && !heap->source->changing)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "cache %s: the memory of some slabs is missing from the source", name);
    else if (slots->unknown)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "cache %s: the state of some objects is unknown, as a slab is damaged (slabinfo -v "
                "tells how)",
                name);
}

static void sum_states(struct ss_slots *slots)
{
    uint32_t live = 0, unknown = 0;

    for (uint32_t slot = 0, count = slots->slab->objects; slot < count; slot++) {
        live += slots->state[slot] == SS_LIVE;
        unknown += slots->state[slot] == SS_UNKNOWN;
    }
    slots->live = live;
    slots->unknown = unknown;
}

/* A few links touch only some pages of a large slab, and a dump may have to decompress each. */
static bool has_few_links(const struct ss_heap *heap, const struct ss_slots *slots)
{
    const struct ss_slab *slab = slots->slab;

    return !heap->source->live && slots->cache->has_link && slab->order &&
           slab->objects - slab->inuse < 2 << slab->order;
}

void ss_read_slab(struct ss_heap *heap, const struct ss_slab *slab, unsigned flags,
                  struct ss_slots *slots)
{
    int tries = heap->source->changing ? TRIES_WHILE_CHANGING : 1;

    slots->cache = ss_cache_of(heap, slab);
    slots->slab = slab;
    slots->links_only = flags & SS_PASS_COUNTS && has_few_links(heap, slots);
    do {
        if (heap->source->changing)
            refresh_descriptor(heap, slab, slots);
        read_once(heap, flags, slots);
    } while (slots->fault_count && --tries);
    sum_states(slots);

    /* Only the whole slab tells a page that is lost from a link that is damaged. */
    if (slots->links_only && (slots->unknown || slots->fault_count)) {
        slots->links_only = false;
        read_once(heap, flags, slots);
        sum_states(slots);
    }
    slots->in_flight = slots->unknown && is_in_flight(heap, slots);
    note_gaps(heap, slots);
}

struct pass {
    struct ss_heap *heap;
    unsigned flags;
    ss_slots_fn *visit;
    void *arg;
    struct ss_slots *slots[SS_MAX_WORKERS];
};

/* A dump does not change, so a slab that one pass found sound need not be read to be counted. */
static void read_or_recall(struct pass *pass, size_t index, struct ss_slots *slots)
{
    struct ss_heap *heap = pass->heap;
    const struct ss_slab *slab = &heap->slabs.at[index];
    uint16_t *known = heap->index->live_plus_1 ? &heap->index->live_plus_1[index] : NULL;

    if (known && *known && pass->flags & SS_PASS_COUNTS) {
        slots->cache = ss_cache_of(heap, slab);
        slots->slab = slab;
        slots->live = *known - 1;
        slots->unknown = slots->fault_count = 0;
        slots->unreadable = slots->in_flight = false;
        return;
    }
    ss_read_slab(heap, slab, pass->flags, slots);
    if (known)
        *known = slots->unknown || slots->fault_count || slots->unreadable ? 0 : slots->live + 1;
}

static bool visit_piece(void *arg, size_t piece, unsigned worker)
{
    struct pass *pass = arg;
    struct ss_heap *heap = pass->heap;
    size_t end = SS_MIN((piece + 1) * SLABS_A_PIECE, heap->slabs.count);

    if (!pass->slots[worker] && !(pass->slots[worker] = ss_slots_create()))
        return ss_no_memory(heap->log);
    for (size_t i = piece * SLABS_A_PIECE; i < end; i++) {
        const struct ss_slab *slab = &heap->slabs.at[i];

        if (slab->retired ||
            !(ss_cache_of(heap, slab)->selected || pass->flags & SS_PASS_ALL_CACHES))
            continue;
        read_or_recall(pass, i, pass->slots[worker]);
        if (!pass->visit(pass->arg, pass->slots[worker], worker))
            return false;
    }
    return true;
}

bool ss_each_slab(struct ss_heap *heap, const char *stage, unsigned flags, ss_slots_fn *visit,
                  void *arg)
{
    struct pass pass = {heap, flags, visit, arg};
    size_t pieces = (heap->slabs.count + SLABS_A_PIECE - 1) / SLABS_A_PIECE;
    bool threads = flags & SS_PASS_THREADS && heap->source->concurrent;

    if (!heap->source->live && !heap->index->live_plus_1)
        heap->index->live_plus_1 = calloc(heap->slabs.count + 1, sizeof(uint16_t));

    bool done = ss_parallel(heap->log, stage, pieces, threads, visit_piece, &pass);

    for (int worker = 0; worker < SS_MAX_WORKERS; worker++)
        ss_slots_destroy(pass.slots[worker]);
    return done;
}
