/* The life of a reading, and lookups in it. */
#include <inttypes.h>

#include "base/parallel.h"
#include "model/index.h"

enum {
    FEW_PARTS = 40 /* of the scan: a little over 1 GiB in pages of 4 KiB */
};

struct ss_heap *ss_heap_create(struct ss_host *host)
{
    struct ss_heap *heap = calloc(1, sizeof(*heap));
    struct ss_heap_index *index = calloc(1, sizeof(*index));

    if (!heap || !index) {
        free(heap);
        free(index);
        ss_set_error(host->log, "out of memory");
        return NULL;
    }
    *heap =
        (struct ss_heap){.host = host, .source = host->source, .log = host->log, .index = index};
    pthread_mutex_init(&index->lock, NULL);
    if (ss_read_common_layout(heap) && heap->allocator->read_layout(heap))
        return heap;
    ss_heap_destroy(heap);
    return NULL;
}

static void forget_reading(struct ss_heap *heap)
{
    if (heap->inference)
        heap->forget_inference(heap->inference);
    heap->inference = NULL;
    ss_vec_each(cache, &heap->caches) {
        free(cache->name);
        ss_vec_each(alias, &cache->aliases)
            free(*alias);
        ss_vec_free(&cache->aliases);
        ss_vec_free(&cache->nodes);
        ss_vec_free(&cache->stores);
        ss_vec_free(&cache->listed);
    }
    ss_vec_free(&heap->caches);
    ss_forget_children(heap);
    ss_vec_free(&heap->slabs);
    ss_vec_free(&heap->large);
    ss_vec_free(&heap->parked);
    ss_vec_free(&heap->guarded);
    ss_vec_free(&heap->faults);
    ss_vec_free(&heap->index->cache_keys);
    free(heap->index->by_descriptor);
    heap->index->by_descriptor = NULL;
    free(heap->index->live_plus_1);
    heap->index->live_plus_1 = NULL;
}

void ss_heap_destroy(struct ss_heap *heap)
{
    if (!heap)
        return;
    forget_reading(heap);
    ss_vec_free(&heap->index->apart);
    free(heap->layout);
    free(heap->index);
    free(heap);
}

static bool add_guarded(void *arg, const struct ss_guarded *guarded)
{
    struct ss_heap *heap = arg;
    struct ss_guarded *copy = ss_vec_add(&heap->guarded);

    if (!copy)
        return ss_no_memory(heap->log);
    *copy = *guarded;
    return true;
}

static bool read_lists(void *arg, size_t piece, unsigned worker)
{
    struct ss_heap *heap = arg;
    struct ss_cache *cache = &heap->caches.at[piece];

    (void)worker;
    return cache->unusable || cache->destroyed || heap->allocator->read_lists(heap, cache);
}

static int by_object(const void *left, const void *right)
{
    const struct ss_parked *a = left, *b = right;

    return a->object != b->object ? SS_COMPARE(a->object, b->object)
                                  : SS_COMPARE(a->store, b->store);
}

/* Threads record faults in any order; reports must not depend on it. */
static int by_place(const void *left, const void *right)
{
    const struct ss_fault *a = left, *b = right;

    if (a->cache != b->cache)
        return SS_COMPARE(a->cache, b->cache);
    if (a->slab != b->slab)
        return SS_COMPARE(a->slab, b->slab);
    return a->address != b->address ? SS_COMPARE(a->address, b->address) : strcmp(a->text, b->text);
}

static bool load_slabs(struct ss_heap *heap)
{
    const struct ss_allocator *allocator = heap->allocator;
    struct ss_host *host = heap->host;

    if (!ss_scan_slabs(heap) ||
        (host->ops->guarded && !host->ops->guarded(host, add_guarded, heap)))
        return false;
    if (allocator->calibrate && !allocator->calibrate(heap))
        return false;

    /* Threads pay off only where lists are long. */
    bool threads = heap->source->concurrent && heap->slabs.count > 10000;

    if (!ss_parallel(heap->log, "walking lists", heap->caches.count, threads, read_lists, heap))
        return false;
    if (!ss_read_quarantine(heap))
        return false;
    ss_vec_sort(&heap->parked, by_object);
    if (allocator->cross_check)
        allocator->cross_check(heap);
    return true;
}

static bool is_filtered(const struct ss_heap *heap, const struct ss_slab *slab)
{
    struct ss_source *source = heap->source;

    return !slab->damaged && !source->ops->present(source, slab->base, ss_slab_bytes(heap, slab));
}

bool ss_blame_filter(struct ss_heap *heap, const struct ss_slab *slab)
{
    bool found = heap->source->filter && slab && is_filtered(heap, slab);

    for (size_t i = 0; heap->source->filter && !slab && !found && i < heap->slabs.count; i++)
        found = is_filtered(heap, &heap->slabs.at[i]);
    if (found)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "makedumpfile left out pages of slabs, so some names, aliases and objects are "
                "unknown: %s",
                heap->source->filter);
    return found;
}

/* Pages that were filtered out break one thing after another. The cause says it all. */
static void fold_notes(struct ss_heap *heap, size_t first)
{
    struct ss_log *log = heap->log;
    size_t end = log->notes.count, kept = first;

    if (end == first || !log->incomplete || !ss_blame_filter(heap, NULL))
        return;
    for (size_t i = first; i < log->notes.count; i++)
        if (i < end && log->notes.at[i].kind == SS_NOTE_UNREADABLE)
            free(log->notes.at[i].text);
        else
            log->notes.at[kept++] = log->notes.at[i];
    log->notes.count = kept;
}

static bool load_names(struct ss_heap *heap)
{
    forget_reading(heap);
    return heap->host->ops->begin(heap->host) && ss_load_caches(heap) && ss_load_aliases(heap);
}

bool ss_heap_is_large(const struct ss_heap *heap)
{
    return heap->host->is_kernel && !heap->source->live && heap->host->scan_parts > FEW_PARTS;
}

bool ss_heap_load_caches(struct ss_heap *heap)
{
    size_t notes = heap->log->notes.count;

    if (heap->allocator->load || heap->log->incomplete)
        return false;
    if (load_names(heap) && !heap->log->incomplete && !heap->faults.count &&
        (!heap->allocator->calibrate || heap->allocator->calibrate(heap)))
        return true;
    /* The whole reading will meet the same trouble, and can say more about it. */
    while (heap->log->notes.count > notes)
        free(heap->log->notes.at[--heap->log->notes.count].text);
    return false;
}

bool ss_heap_load(struct ss_heap *heap)
{
    size_t notes = heap->log->notes.count;

    if (!load_names(heap))
        return false;
    if (!(heap->allocator->load ? heap->allocator->load(heap) : load_slabs(heap)))
        return false;
    ss_vec_sort(&heap->faults, by_place);
    fold_notes(heap, notes);
    return true;
}

/* How many items have their 64-bit key below the address. Keys ascend. */
static size_t count_below(const void *items, size_t count, size_t size, size_t key,
                          uint64_t address)
{
    size_t low = 0;

    while (count) {
        size_t half = count / 2;

        if (ss_load64((const char *)items + (low + half) * size + key) < address) {
            low += half + 1;
            count -= half + 1;
        } else {
            count = half;
        }
    }
    return low;
}

#define COUNT_BELOW(vec, member, address)                                                          \
    count_below((vec)->at, (vec)->count, sizeof(*(vec)->at),                                       \
                offsetof(__typeof__(*(vec)->at), member), address)

struct ss_cache *ss_cache_at(const struct ss_heap *heap, uint64_t address)
{
    const struct ss_heap_index *index = heap->index;
    size_t i = COUNT_BELOW(&index->cache_keys, address, address);

    if (i == index->cache_keys.count || index->cache_keys.at[i].address != address)
        return NULL;
    return &heap->caches.at[index->cache_keys.at[i].cache];
}

struct ss_slab *ss_slab_around(const struct ss_heap *heap, uint64_t address)
{
    size_t i = COUNT_BELOW(&heap->slabs, base, address + 1);
    struct ss_slab *slab = i ? &heap->slabs.at[i - 1] : NULL;

    return slab && address - slab->base < ss_slab_bytes(heap, slab) ? slab : NULL;
}

const struct ss_page *ss_large_around(const struct ss_heap *heap, uint64_t address)
{
    size_t i = COUNT_BELOW(&heap->large, base, address + 1);
    const struct ss_page *large = i ? &heap->large.at[i - 1] : NULL;

    return large && address - large->base < large->bytes ? large : NULL;
}

size_t ss_first_parked(const struct ss_heap *heap, uint64_t address)
{
    return COUNT_BELOW(&heap->parked, object, address);
}

const struct ss_parked *ss_parked_at(const struct ss_heap *heap, uint64_t object)
{
    size_t i = ss_first_parked(heap, object);

    return i < heap->parked.count && heap->parked.at[i].object == object ? &heap->parked.at[i]
                                                                         : NULL;
}
