/* Free objects that lie outside their slabs' own lists: with a CPU, in a sheaf, in quarantine. */
#include <inttypes.h>

#include "model/index.h"

/* A damaged target can offer the same array again and again. */
enum {
    MAX_PARKED = 1 << 24,
    MAX_STORES = 1 << 20
};

/* Each child cache has stores of its own. */
static size_t with_children(const struct ss_heap *heap, size_t limit)
{
    return limit + heap->children.count * heap->host->cpus * (limit == MAX_PARKED ? 1024 : 4);
}

static bool too_many(struct ss_heap *heap)
{
    return ss_fail(heap->log,
                   "the target has more than %d free objects or %d arrays outside its slabs, "
                   "which is the limit; it is most likely damaged",
                   MAX_PARKED, MAX_STORES);
}

bool ss_add_store(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store)
{
    if (cache->stores.count == with_children(heap, MAX_STORES))
        return too_many(heap);

    struct ss_store *kept = ss_vec_add(&cache->stores);

    if (!kept)
        return ss_no_memory(heap->log);
    *kept = store;
    kept->count = 0;
    return true;
}

static uint64_t untagged(const struct ss_heap *heap, uint64_t pointer)
{
    return pointer ? pointer | heap->host->tag_mask : 0;
}

static void reject(struct ss_heap *heap, struct ss_cache *cache, uint64_t object, uint64_t held_at,
                   bool stale)
{
    /* A stale entry is blank, or names an object whose slab has been freed since. */
    struct ss_fault fault = {
        .kind = SS_FAULT_FREEPOINTER,
        .transient = stale && (!object || ss_may_have_been_object(heap, cache, object)),
        .address = held_at,
        .found = object,
    };

    ss_vec_each(guarded, &heap->guarded) {
        if (guarded->object == object) {
            guarded->live = false;
            return;
        }
    }
    if (heap->host->scan_incomplete && !ss_slab_around(heap, object))
        ss_unreadable(heap, cache, "the slab of a free object", object);
    else
        ss_add_fault(heap, cache, fault,
                     "a %s holds %#" PRIx64 ", which is not an object of this cache",
                     ss_holder_name(cache->stores.at[cache->stores.count - 1].state), object);
    cache->inexact = true;
}

bool ss_park(struct ss_heap *heap, struct ss_cache *cache, uint64_t object, uint64_t held_at)
{
    struct ss_store *store = &cache->stores.at[cache->stores.count - 1];
    uint32_t slot;

    object = untagged(heap, object);

    const struct ss_slab *slab = ss_slab_around(heap, object);

    if (!slab || ss_cache_of(heap, slab) != cache || !ss_slot_of(cache, slab, object, &slot)) {
        reject(heap, cache, object, held_at, ss_is_unsettled(store, object));
        return true;
    }

    pthread_mutex_lock(&heap->index->lock);

    bool full = heap->parked.count == with_children(heap, MAX_PARKED);
    struct ss_parked *parked = full ? NULL : ss_vec_add(&heap->parked);

    if (parked)
        *parked = (struct ss_parked){object, slab->cache, cache->stores.count - 1};
    pthread_mutex_unlock(&heap->index->lock);
    store->count++;
    return parked || (full ? too_many(heap) : ss_no_memory(heap->log));
}

bool ss_park_array(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store,
                   uint64_t entries, uint32_t count)
{
    uint64_t batch[256];

    if (count && ss_read64(heap->source, entries + (count - 1) * sizeof(*batch), &store.last))
        store.last = untagged(heap, store.last);
    if (!ss_add_store(heap, cache, store))
        return false;
    while (count) {
        uint32_t step = SS_MIN(count, (uint32_t)SS_COUNT(batch));

        if (!ss_read_words(heap->source, entries, batch, step)) {
            ss_unreadable(heap, cache, "an array of free objects", entries);
            break;
        }
        for (uint32_t i = 0; i < step; i++, entries += sizeof(*batch))
            if (!ss_park(heap, cache, batch[i], entries))
                return false;
        count -= step;
    }
    return true;
}

static bool park_quarantined(struct ss_heap *heap, uint64_t ring, uint64_t object, uint64_t held_at)
{
    const struct ss_slab *slab = ss_slab_around(heap, object);
    struct ss_store store = {SS_FREE_QUARANTINE, "quarantine", -1, -1, ring};

    if (!slab || ss_cache_of(heap, slab)->unusable)
        return true;

    struct ss_cache *cache = ss_cache_of(heap, slab);
    bool open = cache->stores.count &&
                cache->stores.at[cache->stores.count - 1].state == SS_FREE_QUARANTINE;

    return (open || ss_add_store(heap, cache, store)) && ss_park(heap, cache, object, held_at);
}

static void note_kasan(struct ss_heap *heap)
{
    ss_note(heap->log, SS_NOTE_INFO,
            "this kernel has KASAN: freed objects wait in its quarantine, on no freelist, so they "
            "count as live and can look leaked");
    ss_vec_each(cache, &heap->caches)
        cache->inexact = true;
}

/* libkmem's quarantine is one ring for all caches, with NULL in its unused places. */
bool ss_read_quarantine(struct ss_heap *heap)
{
    struct ss_host *host = heap->host;
    uint64_t quarantine, ring = 0, capacity = 0, batch[512];

    if (heap->index->kasan_quarantine)
        note_kasan(heap);
    if (host->is_kernel || !ss_address_of(host->symbols, "kmem_quarantine", &quarantine))
        return true;

    bool readable =
        ss_read_field(heap->source, quarantine, ss_field(host->types, "kmem_quarantine", "objects"),
                      &ring) &&
        ss_read_field(heap->source, quarantine,
                      ss_field(host->types, "kmem_quarantine", "capacity"), &capacity) &&
        capacity <= MAX_PARKED;

    for (uint64_t done = 0; readable && ring && done < capacity; done += SS_COUNT(batch)) {
        size_t step = SS_MIN(capacity - done, SS_COUNT(batch));
        uint64_t at = ring + done * sizeof(*batch);

        readable = ss_read_words(heap->source, at, batch, step);
        for (size_t i = 0; readable && i < step; i++)
            if (batch[i] && !park_quarantined(heap, ring, batch[i], at + i * sizeof(*batch)))
                return false;
    }
    if (!readable) {
        ss_unreadable(heap, NULL, "the quarantine", quarantine);
        ss_vec_each(cache, &heap->caches)
            cache->inexact = true;
    }
    return true;
}
