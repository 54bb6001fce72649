#include "watch.h"

#include <stdlib.h>
#include <string.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static char *join_escaped(const char *const *texts, size_t count)
{
    size_t size = 1, length = 0;

    for (size_t i = 0; i < count; i++)
        size += slabscope_escape(NULL, 0, texts[i]) + 1;
    char *joined = calloc(1, size);

    for (size_t i = 0; joined && i < count; i++) {
        if (i)
            joined[length++] = ' ';
        length += slabscope_escape(joined + length, size - length, texts[i]);
    }
    return joined;
}

static bool copy_cache(struct item *item, const struct slabscope_cache *cache)
{
    item->cache = *cache;
    item->cache.name = item->cache.problem = NULL;
    item->cache.aliases = NULL;
    item->name = join_escaped(&cache->name, 1);
    item->aliases = join_escaped(cache->aliases, cache->alias_count);
    item->problem = cache->problem ? join_escaped(&cache->problem, 1) : NULL;
    return item->name && item->aliases && (item->problem || !cache->problem);
}

static void free_items(struct item *items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        free(items[i].name);
        free(items[i].aliases);
        free(items[i].problem);
    }
    free(items);
}

static int by_kind(const struct item *a, const struct item *b)
{
    int order = strcmp(a->name, b->name);

    if (!order)
        order = COMPARE(a->cache.address, b->cache.address);
    return order ? order : COMPARE(a->cache.size, b->cache.size);
}

/* New caches come first in a source, so twins are numbered from its end. */
static int by_kind_and_age(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    int order = by_kind(a, b);

    return order ? order : COMPARE(b->position, a->position);
}

static int by_identity(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    int order = by_kind(a, b);

    return order ? order : COMPARE(a->twin, b->twin);
}

static void carry_on(struct watch *watch, struct item *item, double seconds)
{
    const struct item *old =
        watch->count ? bsearch(item, watch->items, watch->count, sizeof(*item), by_identity) : NULL;
    uint64_t bytes = item->cache.bytes;

    if (old) {
        size_t dropped = old->history_count == HISTORY;

        item->id = old->id;
        item->damaged = old->damaged;
        item->first_bytes = old->first_bytes;
        item->history_count = old->history_count - dropped;
        memcpy(item->history, old->history + dropped, item->history_count * sizeof(bytes));
    } else {
        item->id = ++watch->next_id;
        item->first_bytes = watch->readings ? 0 : bytes;
    }
    if (watch->readings && seconds > 0)
        item->rate = ((double)bytes - (double)(old ? old->cache.bytes : 0)) / seconds;
    item->history[item->history_count++] = bytes;
}

static void add_to_summary(struct summary *sum, const struct slabscope_cache *cache)
{
    sum->objects += (double)cache->total_objects;
    sum->live_objects += (double)cache->live_objects;
    sum->slabs += (double)cache->slabs;
    sum->active_slabs += (double)cache->active_slabs;
    sum->slot_bytes += (double)cache->total_objects * cache->size;
    sum->live_bytes += (double)cache->live_objects * cache->size;
    sum->bytes += (double)cache->bytes;
    sum->active_caches += cache->total_objects > 0;
    if (!sum->caches++ || cache->size < sum->min_size)
        sum->min_size = cache->size;
    if (cache->size > sum->max_size)
        sum->max_size = cache->size;
    sum->exact |= cache->exact;
}

/* Text that was cut short still has the totals of all its caches. */
static void finish_summary(struct summary *sum, const struct slabscope *scope)
{
    double *const figures[] = {
        [SLABSCOPE_LIVE_OBJECTS] = &sum->live_objects,   [SLABSCOPE_OBJECTS] = &sum->objects,
        [SLABSCOPE_ACTIVE_SLABS] = &sum->active_slabs,   [SLABSCOPE_SLABS] = &sum->slabs,
        [SLABSCOPE_ACTIVE_CACHES] = &sum->active_caches, [SLABSCOPE_CACHES] = &sum->caches,
        [SLABSCOPE_LIVE_BYTES] = &sum->live_bytes,       [SLABSCOPE_SLOT_BYTES] = &sum->slot_bytes,
        [SLABSCOPE_MIN_SIZE] = &sum->min_size,           [SLABSCOPE_MEAN_SIZE] = &sum->mean_size,
        [SLABSCOPE_MAX_SIZE] = &sum->max_size,
    };
    uint64_t stated;

    sum->mean_size = sum->objects ? (double)(uint32_t)(sum->slot_bytes / sum->objects) : 0;
    for (size_t i = 0; i < sizeof(figures) / sizeof(figures[0]); i++)
        if (slabscope_stated_total(scope, (enum slabscope_total)i, &stated))
            *figures[i] = (double)stated;
}

bool watch_update(struct watch *watch, const struct slabscope *scope, double time)
{
    size_t count = slabscope_cache_count(scope);
    struct item *items = calloc(count + 1, sizeof(*items));
    struct summary summary = {0};

    if (!items)
        return false;
    for (size_t i = 0; i < count; i++) {
        items[i].position = i;
        if (!copy_cache(&items[i], slabscope_cache_at(scope, i))) {
            free_items(items, count);
            return false;
        }
        add_to_summary(&summary, &items[i].cache);
    }
    finish_summary(&summary, scope);
    qsort(items, count, sizeof(*items), by_kind_and_age);
    for (size_t i = 0; i < count; i++) {
        items[i].twin = i && !by_kind(&items[i], &items[i - 1]) ? items[i - 1].twin + 1 : 0;
        carry_on(watch, &items[i], time - watch->time);
    }
    if (!watch->readings++)
        watch->first_bytes = summary.bytes;
    summary.growth = summary.bytes - watch->first_bytes;
    free_items(watch->items, watch->count);
    watch->items = items;
    watch->count = count;
    watch->summary = summary;
    watch->time = time;
    return true;
}

void watch_clear(struct watch *watch)
{
    free_items(watch->items, watch->count);
    *watch = (struct watch){0};
}
