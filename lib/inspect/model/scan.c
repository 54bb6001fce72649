/* Finds every slab by its descriptor: a full slab is on no list. */
#include <inttypes.h>

#include "base/parallel.h"
#include "model/index.h"

enum {
    MAX_ORPHANS = 1 << 20
};

/* A slab whose cache is not on the list. */
struct orphan {
    struct ss_slab slab;
    uint64_t cache;
};

struct part {
    struct ss_heap *heap;
    const struct ss_cache *last_cache;
    SS_VEC(struct ss_slab) slabs;
    SS_VEC(struct ss_page) large;
    SS_VEC(struct orphan) orphans;
};

static uint32_t capacity(const struct ss_heap *heap, const struct ss_slab *slab)
{
    uint64_t bytes = ss_slab_bytes(heap, slab);

    if (slab->first >= bytes)
        return 0;
    return SS_MIN((uint32_t)(bytes - slab->first) / ss_cache_of(heap, slab)->size,
                  (uint32_t)SS_MAX_SLOTS);
}

void ss_check_descriptor(const struct ss_heap *heap, struct ss_slab *slab)
{
    const struct ss_cache *cache = ss_cache_of(heap, slab);

    if (cache->unusable) {
        slab->objects = slab->inuse = 0;
    } else if (!slab->objects ||
               slab->first + (uint64_t)slab->objects * cache->size > ss_slab_bytes(heap, slab)) {
        slab->damaged = true;
        slab->objects = capacity(heap, slab);
    }
}

static bool add_page(void *arg, const struct ss_page *page, const void *descriptor)
{
    struct part *part = arg;
    struct ss_heap *heap = part->heap;

    if (page->kind == SS_PAGE_LARGE) {
        struct ss_page *large = ss_vec_add(&part->large);

        if (!large)
            return ss_no_memory(heap->log);
        *large = *page;
        return true;
    }
    if (page->kind != SS_PAGE_SLAB)
        return true;

    struct ss_slab slab = {.descriptor = page->descriptor, .base = page->base};

    /* A wild order must not make later passes read or allocate without bound. */
    if (page->bytes > SS_MAX_SLAB_BYTES || page->bytes < heap->host->page_size)
        slab.damaged = true;
    else
        slab.order = __builtin_ctzll(page->bytes) - __builtin_ctz(heap->host->page_size);

    uint64_t address = heap->allocator->decode_slab(heap, descriptor, &slab);

    if (!part->last_cache || part->last_cache->address != address)
        part->last_cache = ss_cache_at(heap, address);
    if (part->last_cache) {
        struct ss_slab *kept = ss_vec_add(&part->slabs);

        if (!kept)
            return ss_no_memory(heap->log);
        *kept = slab;
        kept->cache = part->last_cache - heap->caches.at;
        ss_check_descriptor(heap, kept);
    } else if (part->orphans.count < MAX_ORPHANS) {
        struct orphan *orphan = ss_vec_add(&part->orphans);

        if (!orphan)
            return ss_no_memory(heap->log);
        *orphan = (struct orphan){slab, address};
    }
    return true;
}

static bool scan_part(void *arg, size_t piece, unsigned worker)
{
    struct part *part = (struct part *)arg + piece;
    struct ss_host *host = part->heap->host;

    (void)worker;
    return host->ops->scan(host, piece, add_page, part);
}

/* Its cache may have been destroyed with objects left, or lie behind a break in the list. */
static void place_orphan(struct ss_heap *heap, struct orphan *orphan)
{
    struct ss_cache *cache = ss_cache_at(heap, orphan->cache);
    uint64_t word;

    if (!cache && orphan->cache) {
        cache = ss_adopt_cache(heap, orphan->cache);
        if (cache)
            cache->destroyed = heap->index->caches_whole;
    }
    if (cache) {
        struct ss_slab *slab = &heap->slabs.at[heap->slabs.count++];

        *slab = orphan->slab;
        slab->cache = cache - heap->caches.at;
        ss_check_descriptor(heap, slab);
    } else if (!ss_read64(heap->source, orphan->cache, &word) &&
               ss_is_missing(heap, orphan->cache)) {
        ss_unreadable(heap, NULL, "the cache of some slabs", orphan->cache);
    } else {
        /* A new slab is marked before it gets its cache. */
        struct ss_fault fault = {.kind = SS_FAULT_SLAB,
                                 .transient = true,
                                 .slab = orphan->slab.descriptor,
                                 .found = orphan->cache};

        ss_add_fault(heap, NULL, fault,
                     "the slab at %#" PRIx64 " points to %#" PRIx64 ", which is no cache",
                     orphan->slab.base, orphan->cache);
    }
}

static int slab_order(const void *left, const void *right)
{
    return SS_COMPARE(((const struct ss_slab *)left)->base, ((const struct ss_slab *)right)->base);
}

static int large_order(const void *left, const void *right)
{
    return SS_COMPARE(((const struct ss_page *)left)->base, ((const struct ss_page *)right)->base);
}

static bool gather(struct ss_heap *heap, struct part *parts, size_t count)
{
    size_t slabs = 0;

    for (size_t i = 0; i < count; i++)
        slabs += parts[i].slabs.count + parts[i].orphans.count;
    heap->slabs.at = slabs < INT32_MAX ? calloc(slabs + 1, sizeof(struct ss_slab)) : NULL;
    if (!heap->slabs.at)
        return ss_no_memory(heap->log);
    heap->slabs.room = slabs + 1;

    for (struct part *part = parts; part < parts + count; part++) {
        ss_vec_each(slab, &part->slabs)
            heap->slabs.at[heap->slabs.count++] = *slab;
        ss_vec_free(&part->slabs);
        ss_vec_each(orphan, &part->orphans)
            place_orphan(heap, orphan);
        ss_vec_each(large, &part->large) {
            struct ss_page *copy = ss_vec_add(&heap->large);

            if (!copy)
                return ss_no_memory(heap->log);
            *copy = *large;
        }
    }
    ss_vec_sort(&heap->large, large_order);
    for (size_t i = 1; i < heap->slabs.count; i++) {
        if (heap->slabs.at[i].base < heap->slabs.at[i - 1].base) {
            ss_vec_sort(&heap->slabs, slab_order);
            break;
        }
    }
    return true;
}

/* The entry that holds the descriptor, or the empty one where it would go. */
static uint32_t *descriptor_entry(const struct ss_heap *heap, uint64_t descriptor)
{
    const struct ss_heap_index *index = heap->index;
    size_t mask = ((size_t)1 << index->descriptor_bits) - 1;
    /* Neighbours on a list tend to be neighbours in memory: keep those in one cache line. */
    size_t at = ((descriptor >> 9) * 0x9e3779b97f4a7c15ULL >> (64 - index->descriptor_bits)) +
                (descriptor >> 6 & 7);

    for (;; at++) {
        uint32_t *entry = &index->by_descriptor[at & mask];

        if (!*entry || heap->slabs.at[*entry - 1].descriptor == descriptor)
            return entry;
    }
}

struct ss_slab *ss_slab_by_descriptor(const struct ss_heap *heap, uint64_t descriptor)
{
    uint32_t entry = heap->index->by_descriptor ? *descriptor_entry(heap, descriptor) : 0;

    return entry ? &heap->slabs.at[entry - 1] : NULL;
}

static bool index_descriptors(struct ss_heap *heap)
{
    struct ss_heap_index *index = heap->index;

    index->descriptor_bits = 64 - __builtin_clzll(heap->slabs.count * 2 + 1);
    index->by_descriptor = calloc((size_t)1 << index->descriptor_bits, sizeof(uint32_t));
    if (!index->by_descriptor)
        return ss_no_memory(heap->log);
    for (size_t i = 0; i < heap->slabs.count; i++)
        *descriptor_entry(heap, heap->slabs.at[i].descriptor) = i + 1;
    return true;
}

bool ss_scan_slabs(struct ss_heap *heap)
{
    size_t count = heap->host->scan_parts;
    struct part *parts = calloc(count + 1, sizeof(*parts));

    if (!parts)
        return ss_no_memory(heap->log);
    for (size_t i = 0; i < count; i++)
        parts[i].heap = heap;

    bool done = ss_parallel(heap->log, "finding slabs", count, heap->source->concurrent, scan_part,
                            parts) &&
                gather(heap, parts, count) && index_descriptors(heap);

    for (size_t i = 0; i < count; i++) {
        ss_vec_free(&parts[i].slabs);
        ss_vec_free(&parts[i].large);
        ss_vec_free(&parts[i].orphans);
    }
    free(parts);
    if (done && !heap->caches.count && !heap->index->caches_whole)
        return ss_fail(
            heap->log,
            "no cache can be read from this source: it is cut short or damaged; get a whole copy");
    return done;
}
