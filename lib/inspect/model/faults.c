/* Records what contradicts itself, apart from what merely cannot be read. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "model/index.h"

enum {
    MAX_CACHE_FAULTS = 256,
    MAX_FAULTS = 20000
};

static const uint64_t NEARBY = 1ULL << 40;

void ss_add_fault(struct ss_heap *heap, struct ss_cache *cache, struct ss_fault fault,
                  const char *format, ...)
{
    va_list args;

    if (cache) {
        fault.cache = cache->address;
        cache->lists_broken |= fault.kind == SS_FAULT_LIST && !fault.transient;
        if (!fault.transient && !cache->problem && !heap->source->changing)
            cache->problem = "its lists or counters are damaged";
        if (++cache->fault_count > MAX_CACHE_FAULTS)
            return;
    }
    va_start(args, format);
    vsnprintf(fault.text, sizeof(fault.text), format, args);
    va_end(args);

    pthread_mutex_lock(&heap->index->lock);

    struct ss_fault *kept = heap->faults.count < MAX_FAULTS ? ss_vec_add(&heap->faults) : NULL;

    if (kept)
        *kept = fault;
    pthread_mutex_unlock(&heap->index->lock);
    if (!kept)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "there are too many broken structures to record them all");
}

/*
 * Linux marks a page as a slab first, and then gives it its cache, its paint and its chain of free
 * objects; it tears one down in the reverse order. All that time the slab is on no list and has no
 * object in use. Up to 3.x its counters overlay _mapcount, which is all ones until they are set.
 */
bool ss_is_unfinished(const struct ss_slab *slab)
{
    return slab->list == SS_LIST_NONE &&
           (slab->newborn || !slab->inuse || !slab->objects || slab->inuse > slab->objects);
}

bool ss_may_be_stale(const struct ss_heap *heap, const struct ss_parked *parked)
{
    return ss_is_unsettled(&heap->caches.at[parked->cache].stores.at[parked->store],
                           parked->object);
}

bool ss_may_have_been_object(struct ss_heap *heap, const struct ss_cache *cache, uint64_t address)
{
    struct ss_page page;

    if (address % sizeof(uint64_t))
        return false;
    heap->host->ops->page_at(heap->host, address, &page);
    /* libkmem unmaps a chunk once it is empty. Its other mappings lie close by. */
    return page.kind != SS_PAGE_NONE ||
           (!heap->host->is_kernel && (address - cache->address + NEARBY) < 2 * NEARBY);
}

/*
 * An object is in two places only while one of the two entries is stale, or while a sheaf is in
 * the barn already and its CPU still points to it. Anything else is a double free.
 */
static bool may_overlap(const struct ss_heap *heap, const struct ss_parked *parked)
{
    const struct ss_parked *before = parked - 1;
    const struct ss_store *stores = heap->caches.at[parked->cache].stores.at;

    if (ss_may_be_stale(heap, parked))
        return true;
    if (parked == heap->parked.at || before->object != parked->object)
        return false;
    return ss_may_be_stale(heap, before) ||
           (stores[before->store].address == stores[parked->store].address &&
            stores[before->store].state != stores[parked->store].state);
}

void ss_free_twice(struct ss_heap *heap, struct ss_slots *slots, enum ss_state first,
                   const struct ss_parked *parked)
{
    struct ss_fault fault = {.kind = SS_FAULT_DUPLICATE,
                             .transient = may_overlap(heap, parked),
                             .object = parked->object};

    ss_slab_fault(slots, fault, "the object is free twice: in a %s and in a %s",
                  ss_holder_name(first),
                  ss_holder_name(slots->cache->stores.at[parked->store].state));
}

void ss_slab_fault(struct ss_slots *slots, struct ss_fault fault, const char *format, ...)
{
    va_list args;

    if (slots->fault_count == SS_MAX_SLAB_FAULTS)
        return;
    fault.cache = slots->cache->address;
    fault.slab = slots->slab->descriptor;
    fault.transient |= ss_is_unfinished(slots->slab);
    va_start(args, format);
    vsnprintf(fault.text, sizeof(fault.text), format, args);
    va_end(args);
    slots->faults[slots->fault_count++] = fault;
}

bool ss_check_counter(struct ss_heap *heap, struct ss_cache *cache, uint64_t address,
                      uint64_t counted, uint64_t found, uint64_t slack, const char *what)
{
    struct ss_fault fault = {
        .kind = SS_FAULT_COUNT,
        .transient = counted - found <= slack || found - counted <= slack,
        .address = address,
        .expected = found,
        .found = counted,
    };

    if (counted != found)
        ss_add_fault(heap, cache, fault, "the counter says %" PRId64 " %s, but there are %" PRIu64,
                     (int64_t)counted, what, found);
    return counted == found;
}

void ss_unreadable(struct ss_heap *heap, struct ss_cache *cache, const char *what, uint64_t address)
{
    /* A running target frees things between two of our reads. */
    enum ss_note_kind kind = heap->source->changing ? SS_NOTE_IN_FLIGHT : SS_NOTE_UNREADABLE;

    if (!cache) {
        ss_note(heap->log, kind, "cannot read %s at %#" PRIx64, what, address);
        return;
    }
    /* One note a cache is enough: a cut file would otherwise bury everything else. */
    if (!cache->inexact)
        ss_note(heap->log, kind, "cache %s: cannot read %s at %#" PRIx64, cache->name, what,
                address);
    cache->inexact = cache->lists_broken = true;
    if (!cache->problem && kind == SS_NOTE_UNREADABLE)
        cache->problem = "part of it is missing from the source";
}

bool ss_is_missing(struct ss_heap *heap, uint64_t address)
{
    struct ss_page page;

    if (heap->log->lasting_incomplete || heap->host->scan_incomplete)
        return true;
    heap->host->ops->page_at(heap->host, address, &page);
    return page.kind == SS_PAGE_SLAB || page.kind == SS_PAGE_LARGE ||
           page.kind == SS_PAGE_UNREADABLE;
}
