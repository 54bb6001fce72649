/*
 * Which recorded objects are live, on a kernel that keeps running. The list is taken before the
 * walk, so an object that the walk finds free has been freed. One that looks live may have been
 * freed and handed out again meanwhile; the recorder sees that, so the list is checked again after.
 */
#include "answers/record/recording.h"
#include "model/infer/inference.h"

static const struct ss_guarded *guarded_at(const struct ss_heap *heap, uint64_t address)
{
    ss_vec_each(guarded, &heap->guarded)
        if (guarded->object == address)
            return guarded;
    return NULL;
}

const struct ss_cache *ss_walked_cache(const struct ss_heap *heap, uint64_t address)
{
    const struct ss_slab *slab = ss_slab_around(heap, address | heap->host->tag_mask);
    const struct ss_guarded *guarded = slab ? NULL : guarded_at(heap, address);

    return slab ? ss_cache_of(heap, slab) : guarded ? ss_cache_at(heap, guarded->cache) : NULL;
}

/* The page may have gone to another cache since. */
static uint8_t judge_in_cache(const struct ss_cache *cache, const struct ss_allocation *allocation,
                              enum ss_state state)
{
    uint32_t size = allocation->noted.size;

    if (ss_is_free(state) || (size != cache->size && size != cache->object_size))
        return SS_SEEN_FREE;
    return !cache->selected ? SS_SEEN_ELSEWHERE : state == SS_LIVE ? SS_SEEN_LIVE : 0;
}

static uint8_t judge_outside_slabs(const struct ss_recording *recording, struct ss_heap *heap,
                                   const struct ss_allocation *allocation, uint64_t address)
{
    struct ss_page page;

    heap->host->ops->page_at(heap->host, address, &page);
    if (page.kind == SS_PAGE_GUARDED) {
        const struct ss_guarded *guarded = guarded_at(heap, address);
        const struct ss_cache *cache = guarded ? ss_cache_at(heap, guarded->cache) : NULL;

        return cache && guarded->live ? judge_in_cache(cache, allocation, SS_LIVE) : SS_SEEN_FREE;
    }
    if (page.kind == SS_PAGE_UNREADABLE || page.kind == SS_PAGE_NONE)
        return 0;

    /* Not every kernel marks the pages of a large allocation, but kfree() is seen for it. */
    bool large = allocation->noted.flags & SS_BPF_BY_KMALLOC &&
                 allocation->noted.size > 2 * heap->host->page_size &&
                 (page.kind == SS_PAGE_LARGE || page.kind == SS_PAGE_OTHER);

    return !large ? SS_SEEN_FREE : recording->filter.large ? SS_SEEN_LIVE : SS_SEEN_ELSEWHERE;
}

static bool judge_all(const struct ss_recording *recording, struct ss_record_reading *reading)
{
    struct ss_heap *heap = reading->heap;
    struct ss_slots *slots = ss_slots_create();
    const struct ss_slab *loaded = NULL;
    bool going = slots || ss_no_memory(heap->log);

    for (size_t i = 0; going && i < reading->list.count; i++) {
        struct ss_allocation *allocation = &reading->list.at[i];
        uint64_t address = allocation->address | heap->host->tag_mask;
        const struct ss_slab *slab = ss_slab_around(heap, address);
        uint32_t slot;

        if (!slab) {
            allocation->marks |= judge_outside_slabs(recording, heap, allocation, address);
            continue;
        }
        if (slab != loaded) {
            ss_read_slab(heap, loaded = slab, 0, slots);
            going = ss_progress(heap->log, "finding what is live", i, reading->list.count);
        }
        if (slots->cache->unusable)
            continue;
        allocation->marks |= !slab->retired && ss_slot_of(slots->cache, slots->slab, address, &slot)
                                 ? judge_in_cache(slots->cache, allocation, slots->state[slot])
                                 : SS_SEEN_FREE;
    }
    ss_slots_destroy(slots);
    return going;
}

/* Hours of recording must not be lost to one failed walk: the reading is then an estimate. */
static bool walk(const struct ss_recording *recording, struct ss_record_reading *reading)
{
    struct ss_query *query = recording->query;

    query->heap = NULL;
    reading->heap = ss_query_open_heap(query) ? query->heap : NULL;
    if (reading->heap)
        return judge_all(recording, reading);
    if (query->log->cancelled)
        return false;
    ss_note(query->log, SS_NOTE_INFO, "a reading is an estimate from events alone: %s",
            query->log->error);
    return true;
}

static bool search(struct ss_record_reading *reading)
{
    struct ss_heap *heap = reading->heap;
    const struct ss_inference *inference = ss_inference_of(heap, SS_EXTENT_NONE);
    const struct ss_graph *graph = inference ? inference->graph : NULL;

    reading->searched = graph;
    for (size_t i = 0; reading->searched && i < reading->list.count; i++) {
        struct ss_allocation *allocation = &reading->list.at[i];
        uint32_t node = ss_node_around(&graph->blocks, allocation->address | heap->host->tag_mask);

        if (node != SS_NO_NODE && ss_mark_of(graph, node) <= SS_INDIRECT)
            allocation->marks |= SS_UNREFERENCED;
    }
    if (!reading->searched && !heap->log->cancelled)
        ss_note(heap->log, SS_NOTE_UNREADABLE, "references were not searched for: %s",
                heap->log->error);
    return !heap->log->cancelled;
}

static void forget_the_dead(const struct ss_recording *recording, const struct ss_allocations *list)
{
    ss_vec_each(allocation, list)
        if (allocation->marks & (SS_SEEN_FREE | SS_SEEN_ELSEWHERE))
            ss_events_forget(recording->events, allocation);
}

/* Of the objects that the recorder still holds, keeps those that the walks have passed. */
static void keep_survivors(struct ss_record_reading *reading, const struct ss_allocations *before)
{
    struct ss_allocations *now = &reading->list;
    size_t kept = 0, old = 0;

    for (size_t i = 0; i < now->count; i++) {
        struct ss_allocation allocation = now->at[i];

        while (old < before->count && before->at[old].address < allocation.address)
            old++;
        if (old == before->count || before->at[old].address != allocation.address ||
            before->at[old].marks & (SS_SEEN_FREE | SS_SEEN_ELSEWHERE))
            continue;
        allocation.marks = before->at[old].marks;
        if (allocation.marks & SS_SEEN_LIVE || !reading->heap)
            now->at[kept++] = allocation;
        else
            reading->unknown += allocation.weight;
    }
    now->count = kept;
}

bool ss_find_live(struct ss_recording *recording, struct ss_record_reading *reading, bool thorough)
{
    if (!ss_events_list(recording->events, reading->time, &reading->list))
        return false;
    if (!recording->can_walk)
        return true;

    /* Free objects that move between a slab and a CPU during one walk look live to it. */
    if (!walk(recording, reading) || (thorough && !walk(recording, reading)) ||
        (thorough && reading->heap && !ss_option_flag(recording->query, "quick", false) &&
         !search(reading)))
        return false;

    struct ss_allocations before = reading->list;

    forget_the_dead(recording, &before);
    reading->list = (struct ss_allocations){0};

    bool listed = ss_events_list(recording->events, reading->time, &reading->list);

    keep_survivors(reading, &before);
    ss_vec_free(&before);
    return listed;
}
