#include <inttypes.h>

#include "answers/census/reading.h"
#include "model/allocator.h"
#include "scope.h"
#include "source/counters/snapshot.h"

static bool copy_nodes(struct ss_row *row, const struct ss_cache *cache)
{
    ss_vec_each(node, &cache->nodes) {
        struct ss_node_slabs *copy = ss_vec_add(&row->nodes);

        if (!copy)
            return false;
        *copy = (struct ss_node_slabs){node->id, node->nr_slabs, node->nr_partial};
    }
    return true;
}

static bool copy_names(struct ss_log *log, struct ss_census *census, const struct ss_cache *cache)
{
    size_t row = census->rows.count - 1;

    if (cache->aliases.count && !ss_add_link(log, census, row, cache->name))
        return false;
    ss_vec_each(alias, &cache->aliases)
        if (!ss_add_link(log, census, row, *alias))
            return false;
    return true;
}

static bool add_cache(struct ss_log *log, struct ss_census *census, const struct ss_cache *cache)
{
    const struct ss_counts *counts = &cache->counts;
    struct ss_row *row = ss_add_row(log, census, cache->name);

    if (!row)
        return false;
    row->cache = (struct slabscope_cache){
        .name = row->cache.name,
        .address = cache->address,
        .flags = cache->flags,
        .object_size = cache->object_size,
        .size = cache->size,
        .align = cache->align,
        .objects_per_slab = cache->objects_per_slab,
        .pages_per_slab = cache->order < 32 ? 1U << cache->order : 0,
        .slabs = counts->slabs,
        .active_slabs = counts->active_slabs,
        .partial_slabs = counts->on_list[SS_LIST_PARTIAL],
        .cpu_slabs = counts->on_list[SS_LIST_CPU] + counts->on_list[SS_LIST_CPU_PARTIAL],
        .total_objects = counts->total,
        .live_objects = counts->live,
        .unknown_objects = counts->unknown,
        .bytes = counts->bytes,
        .exact = counts->exact,
    };
    row->merged = SS_MAX((int64_t)cache->aliases.count, (int64_t)cache->refcount - 1);
    row->partial_live = counts->partial_live;
    return (copy_nodes(row, cache) || ss_no_memory(log)) &&
           ss_set_problem(log, row, cache->problem) && copy_names(log, census, cache);
}

/* Each block counts as a slab of one object; the sizes are means. */
static bool add_large_blocks(struct ss_census *census, const struct ss_heap *heap, bool exact)
{
    uint64_t count = heap->large.count, bytes = 0, asked = 0;
    struct ss_row *row = ss_add_row(heap->log, census, SS_LARGE_NAME);

    if (!row)
        return false;
    ss_vec_each(block, &heap->large) {
        bytes += block->bytes;
        asked += block->object_size ? block->object_size : block->bytes;
    }
    uint32_t size = SS_MIN(bytes / count, UINT32_MAX);

    row->cache = (struct slabscope_cache){
        .name = row->cache.name,
        .flags = SLABSCOPE_KMALLOC,
        .object_size = SS_MIN(asked / count, size),
        .size = size,
        .objects_per_slab = 1,
        .pages_per_slab = ((uint64_t)size + census->page_size - 1) / census->page_size,
        .slabs = count,
        .active_slabs = count,
        .total_objects = count,
        .live_objects = count,
        .bytes = SS_MIN(bytes, INT64_MAX),
        .exact = exact && !heap->host->scan_incomplete,
    };
    return true;
}

static bool read_heap(struct ss_census *census, struct ss_heap *heap, bool exact)
{
    if (!ss_heap_count(heap, exact))
        return false;
    census->page_size = heap->host->page_size;
    census->allocator = heap->allocator->name;
    census->has_lists = census->has_flags = true;
    ss_vec_each(cache, &heap->caches)
        if (cache->selected && !add_cache(heap->log, census, cache))
            return false;
    /* A kernel leaves its large allocations out of /proc/slabinfo, and so do we. */
    census->has_large = !heap->host->is_kernel;
    return !census->has_large || !heap->large.count || add_large_blocks(census, heap, exact);
}

struct ss_census *ss_read_census(struct slabscope *scope, struct ss_heap *heap, bool exact,
                                 unsigned needs)
{
    struct ss_census *census = ss_census_create();

    if ((census || ss_no_memory(&scope->log)) &&
        (heap ? read_heap(census, heap, exact)
              : ss_counters_read(scope->counters, needs, scope->census, census)) &&
        ss_derive_aliases(&scope->log, census))
        return census;
    ss_census_destroy(census);
    return NULL;
}

static struct ss_census *keep(struct slabscope *scope, struct ss_census *census)
{
    if (census) {
        ss_census_destroy(scope->census);
        scope->census = census;
    }
    return census;
}

bool ss_choose_sample(struct ss_query *query)
{
    size_t count = slabscope_sample_count(query->scope);
    uint64_t number = 0;

    if (!ss_option(query, "sample"))
        return true;
    if (!ss_option_number(query, "sample", &number))
        return false;
    if (!number || number > count)
        return ss_fail(query->log, "there is no sample %" PRIu64 ": choose from 1 to %zu", number,
                       count);
    return slabscope_select_sample(query->scope, number - 1);
}

/* Returns whether any row is selected. */
static bool mark_selected(const struct ss_query *query, struct ss_census *census)
{
    bool any = false;

    ss_vec_each(row, &census->rows) {
        row->selected = ss_row_selected(query, row) || (row->directory && *row->directory != ':' &&
                                                        ss_name_selected(query, row->directory));
        any |= row->selected;
    }
    /* On a tree of sysfs each name counts by itself, as for the kernel's tool. */
    ss_vec_each(link, &census->links)
        link->selected = census->from_sysfs ? ss_name_selected(query, link->name)
                                            : census->rows.at[link->row].selected;
    return any;
}

struct ss_census *ss_take_census(struct ss_query *query, unsigned needs)
{
    if (!ss_choose_sample(query) ||
        (ss_option_flag(query, "exact", false) && !ss_query_open_heap(query)))
        return NULL;
    bool exact = !ss_option_is(query, "depth", "watch") && !ss_option_flag(query, "quick", false);
    struct ss_census *census =
        keep(query->scope, ss_read_census(query->scope, query->heap, exact, needs));

    if (!census)
        return NULL;
    /* A heap's selection has been checked, and a text may have reports but no table. */
    bool any = mark_selected(query, census) || query->heap || !census->rows.count;

    return ss_check_selection(query, any) ? census : NULL;
}

static bool refresh(struct slabscope *scope, bool exact)
{
    struct ss_heap *heap = NULL;

    if (!scope->counters || (exact && scope->running_kernel)) {
        heap = ss_scope_read(scope, exact);
        if (!heap && (!scope->counters || scope->log.cancelled))
            return false;
        if (!heap)
            ss_note(&scope->log, SS_NOTE_INFO, "the figures are the kernel's estimates: %s",
                    scope->log.error);
    }
    if (heap)
        ss_vec_each(cache, &heap->caches)
            cache->selected = true;
    return keep(scope, ss_read_census(scope, heap, exact, SS_NEED_PROC | SS_NEED_SHAPE));
}

bool slabscope_refresh(struct slabscope *scope, enum slabscope_depth depth)
{
    ss_log_begin(&scope->log);
    bool done = refresh(scope, depth == SLABSCOPE_EXACT);

    ss_scope_release(scope);
    ss_log_end(&scope->log);
    return done;
}

size_t slabscope_cache_count(const struct slabscope *scope)
{
    return scope->census ? scope->census->rows.count : 0;
}

const struct slabscope_cache *slabscope_cache_at(const struct slabscope *scope, size_t index)
{
    return index < slabscope_cache_count(scope) ? &scope->census->rows.at[index].cache : NULL;
}

bool slabscope_stated_total(const struct slabscope *scope, enum slabscope_total total,
                            uint64_t *value)
{
    if (!scope->census || (unsigned)total >= SS_TOTALS ||
        !ss_is_stated(&scope->census->stated, total))
        return false;
    *value = scope->census->stated.total[total];
    return true;
}

bool ss_name_selected(const struct ss_query *query, const char *name)
{
    return ss_selects(query, name, NULL, 0, 0);
}

bool ss_row_selected(const struct ss_query *query, const struct ss_row *row)
{
    const struct slabscope_cache *cache = &row->cache;

    return ss_selects(query, cache->name, cache->aliases, cache->alias_count, cache->address);
}

void ss_select_caches(const struct ss_query *query, struct ss_heap *heap)
{
    ss_vec_each(cache, &heap->caches)
        cache->selected = ss_selects(query, cache->name, (const char *const *)cache->aliases.at,
                                     cache->aliases.count, cache->address);
}

bool ss_set_caches(struct ss_query *query, json_t *document)
{
    const struct ss_census *census = query->scope->census;
    json_t *caches = json_array();

    if (!ss_put(document, "caches", caches))
        return ss_no_memory(query->log);
    ss_vec_each(row, &census->rows)
        if (row->selected && !ss_push(caches, ss_row_to_json(census, row)))
            return ss_no_memory(query->log);
    ss_describe_census(census, document);
    /* As a snapshot, it must not seem to say that the other caches are gone. */
    if (ss_option(query, "pattern") || ss_option(query, "cache")) {
        ss_put(document, "partial", json_true());
        json_object_del(document, "stated_totals");
    }
    return true;
}

bool ss_census_add_caches(struct ss_query *query, json_t *document)
{
    if (json_object_get(document, "caches"))
        return true;
    /* A view of reports has matched the pattern against those. */
    struct ss_query lenient = *query;

    lenient.judges = false;
    return ss_take_census(&lenient, SS_NEED_PROC | SS_NEED_SHAPE) && ss_set_caches(query, document);
}
