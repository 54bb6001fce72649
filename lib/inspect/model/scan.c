/*
 * Finds every slab by its descriptor: a full slab is on no list. Memory is scanned in parts, on all
 * cores. Each finished part is joined to ss_heap.slabs in its turn, so that the array comes out in
 * address order and no slab is held twice.
 */
#include <inttypes.h>

#include "base/parallel.h"
#include "base/resources.h"
#include "model/index.h"

enum {
    MAX_ORPHANS = 1 << 20,
    FIRST_ROOM = 1 << 19,
    SLABS_A_PIECE = 1 << 15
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
    struct part *next_spare;
};

struct scan {
    struct ss_heap *heap;
    pthread_rwlock_t copying; /* read to copy into ss_heap.slabs, written to move it */
    pthread_mutex_t lock;     /* for the rest, and the heap's arrays */
    struct part **finished;   /* by number; they wait here for those before them */
    size_t joined;
    struct part *spares;
    SS_VEC(struct orphan) orphans;
    uint64_t last_base;
    bool in_order;
};

/* A guess for a slab whose own count of objects cannot be believed. */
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

    /* Every later read of a slot relies on this: all slots lie inside the slab. */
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

    for (size_t i = 0; heap->index->links_kept && i < SS_COUNT(slab.links); i++)
        slab.links[i] =
            ss_word(heap->source, (const char *)descriptor + heap->index->links_offset + 8 * i);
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

static void destroy_part(struct part *part)
{
    if (!part)
        return;
    ss_vec_free(&part->slabs);
    ss_vec_free(&part->large);
    ss_vec_free(&part->orphans);
    free(part);
}

/* Slabs are known by 32-bit indices. */
static bool make_room(struct scan *scan, size_t more)
{
    struct ss_heap *heap = scan->heap;
    size_t needed = heap->slabs.count + more + 1;

    if (needed <= heap->slabs.room)
        return true;

    /* Address space is free until it is used, and to move the array holds up every thread. */
    uint64_t affordable =
        SS_MIN(ss_data_space() / 64 / sizeof(struct ss_slab), (uint64_t)FIRST_ROOM);
    size_t room = SS_MAX(
        needed + needed / 2,
        (size_t)(ss_heap_is_large(heap) ? affordable : SS_MIN(8 * (uint64_t)needed, affordable)));

    pthread_rwlock_wrlock(&scan->copying);

    struct ss_slab *larger =
        needed < INT32_MAX ? reallocarray(heap->slabs.at, room, sizeof(*larger)) : NULL;

    if (larger) {
        ss_prefer_huge_pages(larger, room * sizeof(*larger));
        heap->slabs.at = larger;
        heap->slabs.room = room;
    }
    pthread_rwlock_unlock(&scan->copying);
    return larger || ss_no_memory(heap->log);
}

/* The lock is dropped meanwhile: with many cores, this copy's page faults would hold all up. */
static void copy_slabs(struct scan *scan, const struct part *part)
{
    struct ss_slab *place = scan->heap->slabs.at + scan->heap->slabs.count;

    if (!part->slabs.count)
        return;
    scan->heap->slabs.count += part->slabs.count;
    pthread_rwlock_rdlock(&scan->copying);
    pthread_mutex_unlock(&scan->lock);
    memcpy(place, part->slabs.at, part->slabs.count * sizeof(*place));
    pthread_rwlock_unlock(&scan->copying);
    pthread_mutex_lock(&scan->lock);
}

static bool join(struct scan *scan, const struct part *part)
{
    struct ss_heap *heap = scan->heap;

    if (!make_room(scan, part->slabs.count))
        return false;
    ss_vec_each(slab, &part->slabs) {
        scan->in_order &= scan->last_base <= slab->base;
        scan->last_base = slab->base;
    }
    ss_vec_each(large, &part->large) {
        struct ss_page *kept = ss_vec_add(&heap->large);

        if (!kept)
            return ss_no_memory(heap->log);
        *kept = *large;
    }
    ss_vec_each(orphan, &part->orphans) {
        struct orphan *kept = ss_vec_add(&scan->orphans);

        if (!kept)
            return ss_no_memory(heap->log);
        *kept = *orphan;
    }
    copy_slabs(scan, part);
    return true;
}

static struct part *take_part(struct scan *scan)
{
    pthread_mutex_lock(&scan->lock);

    struct part *part = scan->spares;

    if (part)
        scan->spares = part->next_spare;
    pthread_mutex_unlock(&scan->lock);
    if (part || (part = calloc(1, sizeof(*part)))) {
        part->heap = scan->heap;
        part->slabs.count = part->large.count = part->orphans.count = 0;
    }
    return part;
}

static bool scan_part(void *arg, size_t piece, unsigned worker)
{
    struct scan *scan = arg;
    struct ss_host *host = scan->heap->host;
    struct part *part = take_part(scan);
    bool done = part ? host->ops->scan(host, piece, add_page, part) : ss_no_memory(host->log);

    (void)worker;
    pthread_mutex_lock(&scan->lock);
    scan->finished[piece] = part;
    while (done && (part = scan->finished[scan->joined])) {
        scan->finished[scan->joined++] = NULL;
        done = join(scan, part);
        part->next_spare = scan->spares;
        scan->spares = part;
    }
    pthread_mutex_unlock(&scan->lock);
    return done;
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
        struct ss_fault fault = {.kind = SS_FAULT_SLAB,
                                 .transient = ss_is_unfinished(&orphan->slab),
                                 .slab = orphan->slab.descriptor,
                                 .found = orphan->cache};

        ss_add_fault(heap, NULL, fault,
                     "the slab at %#" PRIx64 " points to %#" PRIx64 ", which is not a cache",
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

/* Adopting a cache moves the others, so it has to wait for the end of the scan. */
static bool finish(struct scan *scan)
{
    struct ss_heap *heap = scan->heap;
    size_t scanned = heap->slabs.count;

    if (!make_room(scan, scan->orphans.count))
        return false;
    ss_vec_each(orphan, &scan->orphans)
        place_orphan(heap, orphan);
    ss_vec_sort(&heap->large, large_order);
    if (!scan->in_order || heap->slabs.count > scanned)
        ss_vec_sort(&heap->slabs, slab_order);
    return true;
}

/* Where the search for a descriptor starts. */
static size_t home_of(const struct ss_heap_index *index, uint64_t descriptor)
{
    /* Neighbours on a list tend to be neighbours in memory: keep those in one cache line. */
    return ((descriptor >> 9) * 0x9e3779b97f4a7c15ULL >> (64 - index->descriptor_bits)) +
           (descriptor >> 6 & 7);
}

static uint32_t *entry_at(const struct ss_heap_index *index, size_t at)
{
    return &index->by_descriptor[at & (((size_t)1 << index->descriptor_bits) - 1)];
}

struct ss_slab *ss_slab_by_descriptor(const struct ss_heap *heap, uint64_t descriptor)
{
    const struct ss_heap_index *index = heap->index;
    uint32_t entry;

    if (!index->by_descriptor)
        return NULL;
    for (size_t at = home_of(index, descriptor); (entry = *entry_at(index, at)); at++)
        if (heap->slabs.at[entry - 1].descriptor == descriptor)
            return &heap->slabs.at[entry - 1];
    return NULL;
}

/* In a damaged target two slabs can share a descriptor. The later wins, whichever comes first. */
static void index_slab(struct ss_heap *heap, uint32_t ours)
{
    uint64_t descriptor = heap->slabs.at[ours - 1].descriptor;

    for (size_t at = home_of(heap->index, descriptor);; at++) {
        uint32_t *entry = entry_at(heap->index, at), theirs = 0;

        do
            if (theirs > ours || __atomic_compare_exchange_n(entry, &theirs, ours, false,
                                                             __ATOMIC_RELAXED, __ATOMIC_RELAXED))
                return;
        while (heap->slabs.at[theirs - 1].descriptor == descriptor);
    }
}

static bool index_piece(void *arg, size_t piece, unsigned worker)
{
    struct ss_heap *heap = arg;
    size_t end = SS_MIN((piece + 1) * SLABS_A_PIECE, heap->slabs.count);

    (void)worker;
    for (size_t i = piece * SLABS_A_PIECE; i < end; i++)
        index_slab(heap, i + 1);
    return true;
}

static bool index_descriptors(struct ss_heap *heap)
{
    struct ss_heap_index *index = heap->index;

    index->descriptor_bits = 64 - __builtin_clzll(heap->slabs.count * 2 + 1);
    index->by_descriptor = calloc((size_t)1 << index->descriptor_bits, sizeof(uint32_t));
    if (!index->by_descriptor)
        return ss_no_memory(heap->log);
    ss_prefer_huge_pages(index->by_descriptor, sizeof(uint32_t) << index->descriptor_bits);
    return ss_parallel(heap->log, "indexing slabs",
                       (heap->slabs.count + SLABS_A_PIECE - 1) / SLABS_A_PIECE, true, index_piece,
                       heap);
}

/* In a target that is not held, the links would be stale by the time that the lists are walked. */
static void find_links(struct ss_heap *heap)
{
    struct ss_host *host = heap->host;
    struct ss_field links = ss_field(host->types, host->slab_type, "slab_list");

    if (!links.exists) /* the name came with Linux 4.18 */
        links = ss_field(host->types, host->slab_type, "lru");
    heap->index->links_offset = links.offset;
    heap->index->links_kept = !heap->source->changing && links.size == 2 * sizeof(uint64_t) &&
                              links.offset + (uint64_t)links.size <= heap->index->descriptor_size;
}

bool ss_scan_slabs(struct ss_heap *heap)
{
    size_t count = heap->host->scan_parts;
    struct scan scan = {heap, PTHREAD_RWLOCK_INITIALIZER, PTHREAD_MUTEX_INITIALIZER,
                        calloc(count + 1, sizeof(struct part *)), .in_order = true};

    if (!scan.finished)
        return ss_no_memory(heap->log);
    find_links(heap);

    bool done = ss_parallel(heap->log, "finding slabs", count, heap->source->concurrent, scan_part,
                            &scan) &&
                finish(&scan) && index_descriptors(heap);

    for (size_t i = scan.joined; i < count; i++)
        destroy_part(scan.finished[i]);
    for (struct part *part; (part = scan.spares); destroy_part(part))
        scan.spares = part->next_spare;
    free(scan.finished);
    ss_vec_free(&scan.orphans);
    if (done && !heap->caches.count && !heap->index->caches_whole)
        return ss_fail(
            heap->log,
            "no cache can be read from this source: it is cut short or damaged; get a whole copy");
    return done;
}
