/* The figures of each cache. */
#include "base/parallel.h"
#include "model/index.h"

#define MISSING "part of it is missing from the source"

struct tally {
    struct ss_counts counts;
    bool damaged, unreadable;
};

struct count {
    struct ss_heap *heap;
    struct tally *tallies[SS_MAX_WORKERS]; /* for each worker, one a cache */
};

static void add_slab(const struct ss_heap *heap, struct ss_counts *counts,
                     const struct ss_slab *slab, uint64_t live, uint64_t unknown)
{
    counts->slabs++;
    counts->active_slabs += live || unknown;
    counts->bytes += ss_slab_bytes(heap, slab);
    counts->on_list[slab->list]++;
    counts->total += slab->objects;
    counts->live += live;
    counts->unknown += unknown;
    if (slab->list == SS_LIST_PARTIAL)
        counts->partial_live += live;
}

static bool count_slots(void *arg, const struct ss_slots *slots, unsigned worker)
{
    struct count *count = arg;
    struct ss_heap *heap = count->heap;

    if (!count->tallies[worker] &&
        !(count->tallies[worker] = calloc(heap->caches.count, sizeof(struct tally))))
        return ss_no_memory(heap->log);

    struct tally *tally = &count->tallies[worker][slots->slab->cache];

    add_slab(heap, &tally->counts, slots->slab, slots->live, slots->unknown);
    tally->unreadable |= slots->unreadable;
    tally->damaged |= slots->unknown && !slots->unreadable && !slots->in_flight;
    for (size_t i = 0; i < slots->fault_count; i++)
        tally->damaged |= !slots->faults[i].transient && !slots->in_flight;
    return true;
}

static void merge(const struct ss_heap *heap, struct ss_cache *cache, const struct tally *tally)
{
    struct ss_counts *sum = &cache->counts;
    const struct ss_counts *part = &tally->counts;

    sum->slabs += part->slabs;
    sum->active_slabs += part->active_slabs;
    sum->bytes += part->bytes;
    for (int list = 0; list < SS_LISTS; list++)
        sum->on_list[list] += part->on_list[list];
    sum->total += part->total;
    sum->live += part->live;
    sum->unknown += part->unknown;
    sum->partial_live += part->partial_live;
    if (cache->problem || heap->source->changing)
        return;
    if (tally->damaged)
        cache->problem = "a slab is damaged";
    else if (tally->unreadable)
        cache->problem = MISSING;
}

static bool count_exactly(struct ss_heap *heap)
{
    struct count count = {heap};
    bool done = ss_each_slab(heap, "counting objects", SS_PASS_THREADS | SS_PASS_COUNTS,
                             count_slots, &count);

    for (int worker = 0; worker < SS_MAX_WORKERS; worker++) {
        for (size_t i = 0; count.tallies[worker] && i < heap->caches.count; i++)
            merge(heap, &heap->caches.at[i], &count.tallies[worker][i]);
        free(count.tallies[worker]);
    }
    return done;
}

/*
 * This believes each slab's own counter, and so reads no slab. That counter takes the objects that
 * are parked with a CPU or in a sheaf as in use. Both arrays are in address order.
 */
static void count_descriptors(struct ss_heap *heap)
{
    size_t next_parked = 0;

    ss_vec_each(slab, &heap->slabs) {
        struct ss_cache *cache = ss_cache_of(heap, slab);
        uint64_t live = SS_MIN(slab->inuse, slab->objects),
                 end = slab->base + ss_slab_bytes(heap, slab);

        for (; next_parked < heap->parked.count && heap->parked.at[next_parked].object < end;
             next_parked++)
            live -= live > 0;
        if (cache->selected && !slab->retired)
            add_slab(heap, &cache->counts, slab, live, 0);
    }
}

void ss_note_problems(struct ss_heap *heap)
{
    bool asked = false, filtered = false;

    ss_vec_each(cache, &heap->caches) {
        if (!cache->selected || !cache->problem)
            continue;

        bool missing = !strcmp(cache->problem, MISSING);

        if (missing && !asked)
            filtered = ss_blame_filter(heap, NULL);
        asked |= missing;
        if (!missing || !filtered)
            ss_note(heap->log, SS_NOTE_UNREADABLE, "cache %s: %s", cache->name, cache->problem);
    }
}

bool ss_heap_count(struct ss_heap *heap, bool exact)
{
    ss_vec_each(cache, &heap->caches)
        cache->counts = (struct ss_counts){0};
    if (!exact)
        count_descriptors(heap);
    else if (!count_exactly(heap))
        return false;

    ss_vec_each(guarded, &heap->guarded) {
        struct ss_cache *cache = guarded->live ? ss_cache_at(heap, guarded->cache) : NULL;

        if (cache && cache->selected) {
            cache->counts.total++;
            cache->counts.live++;
        }
    }
    ss_vec_each(cache, &heap->caches) {
        cache->counts.exact = exact && !cache->unusable && !cache->inexact &&
                              !cache->counts.unknown && !heap->host->scan_incomplete &&
                              !heap->allocator->load;
    }
    ss_note_problems(heap);
    return true;
}
