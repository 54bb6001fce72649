/* What a cache's size and names say about the types of its objects. */
#include <stdio.h>

#include "model/infer/stages.h"

enum {
    CACHE_LINE = 64
};

/* Where a struct's name is looked up: in the whole catalog, or by the debug info's own index. */
struct finder {
    struct ss_catalog *catalog;
    struct ss_types *types;
    const struct ss_pair *irregular;
};

static uint32_t find(const struct finder *finder, const char *name)
{
    struct ss_types *types = finder->types;
    ss_type_id id = types ? types->ops->find(types, name) : 0;

    return id ? ss_catalog_add(finder->catalog, types, id, &(uint64_t){0})
              : ss_catalog_find(finder->catalog, name);
}

static uint32_t if_it_fits(const struct finder *finder, const struct ss_bin *bin, const char *name)
{
    uint32_t record = find(finder, name);
    uint32_t size = finder->catalog->records.at[record]->size;

    return size > bin->low && size <= bin->high ? record : 0;
}

/* A plus sign marks a struct whose size is settled at boot. Any other may have been wrapped. */
static uint32_t irregular_type(const struct finder *finder, const struct ss_bin *bin,
                               const char *name)
{
    return *name == '+' ? find(finder, name + 1) : if_it_fits(finder, bin, name);
}

/* "dentry", "cred_jar" and "proc_inode_cache" are all named after their struct. */
static uint32_t type_for(const struct finder *finder, const struct ss_bin *bin, const char *name)
{
    static const char *const endings[] = {"", "_cache", "_cachep", "_jar", "_slab", "_pool", "s"};
    static const char *const additions[] = {"", "_info", "_struct", "_t"};
    size_t length = strlen(name);
    char tag[SS_MAX_LABEL];
    uint32_t record;

    for (const struct ss_pair *pair = finder->irregular; pair && pair->name; pair++)
        if (!strcmp(pair->name, name) && (record = irregular_type(finder, bin, pair->type)))
            return record;
    for (size_t i = 0; i < SS_COUNT(endings); i++) {
        size_t stem = length - strlen(endings[i]);

        if (stem > length || strcmp(name + stem, endings[i]))
            continue;
        for (size_t j = 0; j < SS_COUNT(additions); j++) {
            snprintf(tag, sizeof(tag), "%.*s%s", (int)SS_MIN(stem, (size_t)128), name,
                     additions[j]);
            if ((record = if_it_fits(finder, bin, tag)))
                return record;
        }
    }
    return 0;
}

static bool is_general(const struct ss_cache *cache)
{
    return cache->flags & SLABSCOPE_KMALLOC || !strncmp(cache->name, "kmalloc-", 8) ||
           !strncmp(cache->name, "dma-kmalloc-", 12);
}

/* kmalloc takes the smallest class that will do. Merging rounds up to each user's alignment. */
static uint32_t largest_too_small(const struct ss_heap *heap, const struct ss_cache *cache)
{
    uint32_t low = 0, slack = 8;

    if (cache->aliases.count)
        slack = SS_MAX(cache->align, cache->object_size % CACHE_LINE ? 8U : CACHE_LINE);

    if (!is_general(cache))
        return cache->object_size > slack ? cache->object_size - slack : 0;
    ss_vec_each(other, &heap->caches)
        if (other->object_size < cache->object_size && other->object_size > low &&
            is_general(other) && !strstr(other->name, "aligned"))
            low = other->object_size;
    return low;
}

static struct ss_bin bin_for(const struct ss_heap *heap, const struct ss_cache *cache,
                             const struct finder *finder)
{
    struct ss_bin bin = {largest_too_small(heap, cache), cache->object_size, is_general(cache)};

    /* Without sysfs the other names of a merged cache are lost, but their number is known. */
    bin.names_all = !bin.general && cache->refcount <= (int64_t)cache->aliases.count + 1;
    for (size_t i = bin.general; i <= cache->aliases.count; i++) {
        uint32_t record = type_for(finder, &bin, i ? cache->aliases.at[i - 1] : cache->name);
        bool listed = false;

        for (uint32_t j = 0; j < bin.named_count; j++)
            listed |= bin.named[j] == record;
        if (!record || (!listed && bin.named_count == SS_MAX_NAMED))
            bin.names_all = false;
        else if (!listed)
            bin.named[bin.named_count++] = record;
    }
    if (bin.names_all && bin.named_count == 1)
        bin.sole = bin.named[0];
    return bin;
}

uint32_t ss_type_by_name(struct ss_heap *heap, const struct ss_cache *cache,
                         struct ss_catalog *catalog)
{
    struct finder finder = {catalog, heap->host->types, ss_kernel_lore.caches};

    return heap->host->is_kernel && !is_general(cache) ? bin_for(heap, cache, &finder).sole : 0;
}

static void find_rule(struct ss_inference *inference, struct ss_bin *bin)
{
    struct ss_catalog *catalog = inference->catalog;
    uint32_t offset;

    for (const struct ss_pair *rule = inference->lore->rules; rule && rule->name; rule++) {
        uint32_t record = ss_catalog_find(catalog, rule->name);
        struct ss_field field = ss_record_field(catalog, record, rule->type);

        if (field.size == 8 && ss_find_embedded(catalog, bin->sole, record, &offset) &&
            (uint64_t)offset + field.offset + 8 <= bin->high) {
            bin->ruled = true;
            bin->rule_offset = offset + field.offset;
        }
    }
}

void ss_sort_caches(struct ss_inference *inference)
{
    const struct ss_heap *heap = inference->heap;
    const struct ss_blocks *blocks = &inference->graph->blocks;
    struct finder finder = {inference->catalog, NULL, inference->lore->caches};

    for (size_t i = 0; !inference->failed && i < heap->caches.count; i++) {
        inference->bins[i] = bin_for(heap, &heap->caches.at[i], &finder);
        if (inference->bins[i].sole)
            find_rule(inference, &inference->bins[i]);
    }
    for (size_t i = 0; !inference->failed && i < heap->slabs.count; i++) {
        uint32_t sole = inference->bins[blocks->at[i].grid].sole;

        for (uint32_t node = blocks->at[i].node; sole && node < blocks->at[i + 1].node; node++)
            if (ss_is_live(inference, node))
                ss_give_type(inference, node, sole, SS_BY_NAME, false);
    }
}

static uint32_t requested_size(struct ss_inference *inference, const struct ss_cache *cache,
                               const struct ss_spot *spot)
{
    const struct ss_part *part = &cache->parts[SS_PART_REQUESTED_SIZE];
    uint64_t address = spot->start + part->offset, word;

    if (!inference->lore->uses_requested_size || part->size < 4 ||
        !ss_fetch_words(inference, address & ~7ULL, &word, 1))
        return 0;
    return word >>
           ((address % 8 != 0) != ss_is_big_endian(inference->heap->source->swapped) ? 32 : 0);
}

struct ss_bin ss_bin_of(struct ss_inference *inference, const struct ss_spot *spot)
{
    const struct ss_cache *cache = ss_cache_of_spot(inference, spot);
    uint32_t size = SS_MIN(spot->size, (uint64_t)UINT32_MAX);

    /* A kernel knows only the pages of a large block. */
    if (!cache)
        return (struct ss_bin){size % inference->heap->host->page_size ? size - 1 : size / 2, size,
                               true};

    struct ss_bin bin = inference->bins[spot->grid];
    uint32_t requested = bin.general ? requested_size(inference, cache, spot) : 0;

    if (requested && requested <= bin.high)
        bin.low = (bin.high = requested) - 1;
    return bin;
}

size_t ss_first_larger(const struct ss_catalog *catalog, uint32_t size)
{
    size_t low = 0, high = catalog->by_size.count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (catalog->records.at[catalog->by_size.at[middle]]->size <= size)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
