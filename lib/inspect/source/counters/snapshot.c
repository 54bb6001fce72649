#include "source/counters/snapshot.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/json.h"
#include "base/text.h"

enum {
    MAX_DEPTH = 6 /* of a finding */
};

enum presence {
    REQUIRED,
    OPTIONAL,
    WITH_LISTS,
};

#define FIGURE(key, member, presence)                                                              \
    {                                                                                              \
        key, offsetof(struct ss_row, member), sizeof(((struct ss_row *)0)->member), presence       \
    }

static const struct figure {
    const char *key;
    size_t offset, size;
    enum presence presence;
} figures[] = {
    FIGURE("object_size", cache.object_size, REQUIRED),
    FIGURE("size", cache.size, REQUIRED),
    FIGURE("align", cache.align, OPTIONAL),
    FIGURE("objects_per_slab", cache.objects_per_slab, OPTIONAL),
    FIGURE("pages_per_slab", cache.pages_per_slab, OPTIONAL),
    FIGURE("slabs", cache.slabs, REQUIRED),
    FIGURE("active_slabs", cache.active_slabs, OPTIONAL),
    FIGURE("partial_slabs", cache.partial_slabs, WITH_LISTS),
    FIGURE("cpu_slabs", cache.cpu_slabs, WITH_LISTS),
    FIGURE("total_objects", cache.total_objects, REQUIRED),
    FIGURE("live_objects", cache.live_objects, REQUIRED),
    FIGURE("unknown_objects", cache.unknown_objects, OPTIONAL),
    FIGURE("partial_objects", partial_live, WITH_LISTS),
    FIGURE("bytes", cache.bytes, REQUIRED),
};

/* In the order of enum slabscope_cache_flag. */
static const char *const flag_names[] = {
    "checks",          "red_zone",      "poison",      "store_user", "trace",
    "kmalloc",         "hwcache_align", "dma",         "dma32",      "typesafe_by_rcu",
    "reclaim_account", "account",       "constructor",
};

static json_t *number(uint64_t value)
{
    return json_integer((json_int_t)SS_MIN(value, INT64_MAX));
}

json_t *ss_json_shown(const char *raw)
{
    struct ss_shown shown;

    return json_string(ss_show(&shown, raw));
}

static void add_details(json_t *item, const struct ss_row *row)
{
    json_t *flags = json_array(), *nodes = json_array(), *events = json_object();

    for (size_t bit = 0; bit < SS_COUNT(flag_names); bit++)
        if (row->cache.flags & 1U << bit)
            ss_push(flags, json_string(flag_names[bit]));
    ss_put(item, "flags", flags);
    ss_vec_each(node, &row->nodes)
        ss_push(nodes, json_pack("{sisoso}", "node", node->node, "slabs", number(node->slabs),
                                 "partial_slabs", number(node->partial)));
    if (row->nodes.count)
        ss_put(item, "nodes", json_incref(nodes));
    ss_vec_each(event, &row->events)
        ss_put(events, event->name, number(event->count));
    if (row->events.count)
        ss_put(item, "events", json_incref(events));
    json_decref(nodes);
    json_decref(events);
}

json_t *ss_row_to_json(const struct ss_census *census, const struct ss_row *row)
{
    const struct slabscope_cache *cache = &row->cache;
    json_t *item = json_object(), *aliases = json_array();

    ss_put(item, "name", ss_json_shown(cache->name));
    for (size_t i = 0; i < cache->alias_count; i++)
        ss_push(aliases, ss_json_shown(cache->aliases[i]));
    ss_put(item, "aliases", aliases);
    if (cache->address)
        ss_put(item, "address", json_sprintf("0x%" PRIx64, cache->address));
    if (row->directory)
        ss_put(item, "sysfs_name", ss_json_shown(row->directory));
    for (const struct figure *figure = figures; figure < figures + SS_COUNT(figures); figure++) {
        const char *at = (const char *)row + figure->offset;

        if (census->bytes_only && figure->offset != offsetof(struct ss_row, cache.bytes)) {
            if (figure->presence != WITH_LISTS)
                ss_put(item, figure->key, json_null());
        } else if (figure->presence != WITH_LISTS || census->has_lists) {
            ss_put(item, figure->key, number(figure->size == 4 ? ss_load32(at) : ss_load64(at)));
        }
    }
    if (census->bytes_only)
        ss_put(item, "used_bytes", number(row->used_bytes));
    ss_put(item, "exact", json_boolean(cache->exact));
    if (cache->problem)
        ss_put(item, "problem", ss_json_shown(cache->problem));
    add_details(item, row);
    return item;
}

static bool is_count(const json_t *value, uint64_t limit)
{
    return json_is_integer(value) && json_integer_value(value) >= 0 &&
           (uint64_t)json_integer_value(value) <= limit;
}

/* The key of the first value that makes the item unusable, or NULL. */
static const char *bad_key(const json_t *item)
{
    if (!json_is_string(json_object_get(item, "name")))
        return "name";
    for (const struct figure *figure = figures; figure < figures + SS_COUNT(figures); figure++) {
        const json_t *value = json_object_get(item, figure->key);

        if (json_is_null(value) && json_object_get(item, "used_bytes"))
            continue;
        if ((value || figure->presence == REQUIRED) &&
            !is_count(value, figure->size == 4 ? UINT32_MAX : INT64_MAX))
            return figure->key;
    }
    return NULL;
}

static uint64_t count_at(const json_t *item, const char *key)
{
    const json_t *value = json_object_get(item, key);

    return is_count(value, INT64_MAX) ? json_integer_value(value) : 0;
}

static bool is_text(const json_t *value, const char *expected)
{
    return json_is_string(value) && !strcmp(json_string_value(value), expected);
}

static void read_figures(const json_t *item, struct ss_row *row)
{
    const char *address = json_string_value(json_object_get(item, "address"));
    const json_t *flag;
    size_t index;

    for (const struct figure *figure = figures; figure < figures + SS_COUNT(figures); figure++) {
        uint64_t wide = count_at(item, figure->key);
        uint32_t narrow = wide;

        memcpy((char *)row + figure->offset, figure->size == 4 ? (void *)&narrow : (void *)&wide,
               figure->size);
    }
    if (address && !ss_parse_address(address, &row->cache.address))
        row->cache.address = 0;
    row->cache.exact = json_is_true(json_object_get(item, "exact"));
    json_array_foreach(json_object_get(item, "flags"), index, flag)
        for (size_t bit = 0; bit < SS_COUNT(flag_names); bit++)
            row->cache.flags |= (uint32_t)is_text(flag, flag_names[bit]) << bit;
}

static bool read_nodes(const json_t *item, struct ss_row *row)
{
    const json_t *entry;
    size_t index;

    json_array_foreach(json_object_get(item, "nodes"), index, entry) {
        if (index >= SS_MAX_NODES || !is_count(json_object_get(entry, "node"), SS_MAX_NODES - 1))
            break;
        struct ss_node_slabs *node = ss_vec_add(&row->nodes);

        if (!node)
            return false;
        *node = (struct ss_node_slabs){count_at(entry, "node"), count_at(entry, "slabs"),
                                       count_at(entry, "partial_slabs")};
    }
    return true;
}

struct ss_row *ss_read_row(struct ss_log *log, const json_t *item, struct ss_census *census)
{
    struct ss_row *row = ss_add_row(log, census, json_string_value(json_object_get(item, "name")));

    if (!row)
        return NULL;
    read_figures(item, row);
    if (json_is_null(json_object_get(item, "live_objects"))) {
        census->bytes_only = census->no_slot_sizes = census->has_flags = true;
        row->used_bytes = count_at(item, "used_bytes");
    }
    census->has_lists |= json_object_get(item, "partial_slabs") != NULL;
    census->has_flags |= row->cache.align || row->cache.flags & SLABSCOPE_RECLAIM_ACCOUNT;
    return (read_nodes(item, row) || ss_no_memory(log)) &&
                   ss_set_problem(log, row, json_string_value(json_object_get(item, "problem")))
               ? row
               : NULL;
}

static bool read_cache(struct ss_log *log, const json_t *item, struct ss_census *census)
{
    const json_t *aliases = json_object_get(item, "aliases"), *alias;
    struct ss_row *row = ss_read_row(log, item, census);
    size_t index, at = census->rows.count - 1;

    if (!row)
        return false;
    row->merged = json_array_size(aliases);
    if (row->merged && !ss_add_link(log, census, at, row->cache.name))
        return false;
    json_array_foreach(aliases, index, alias)
        if (json_is_string(alias) && !ss_add_link(log, census, at, json_string_value(alias)))
            return false;
    return true;
}

/* In the order of enum slabscope_total. */
static const char *const total_names[SS_TOTALS] = {
    "live_objects", "total_objects", "active_slabs", "slabs",     "active_caches", "caches",
    "live_bytes",   "slot_bytes",    "min_size",     "mean_size", "max_size",
};

void ss_describe_census(const struct ss_census *census, json_t *document)
{
    ss_put(document, "page_size", json_integer(census->page_size));
    if (census->has_large)
        ss_put(document, "large_counted", json_true());
    if (census->partial)
        ss_put(document, "partial", json_true());
    if (census->stated.known)
        ss_put(document, "stated_totals", json_object());
    for (int total = 0; total < SS_TOTALS; total++)
        if (ss_is_stated(&census->stated, total))
            ss_put(json_object_get(document, "stated_totals"), total_names[total],
                   number(census->stated.total[total]));
    if (!json_object_get(document, "allocator"))
        ss_put(document, "allocator",
               json_string(census->allocator ? census->allocator : "unknown"));
}

void ss_read_census_keys(const json_t *document, struct ss_census *census)
{
    static const char *const allocators[] = {"slub", "slab", "slob"};
    const json_t *totals = json_object_get(document, "stated_totals");
    uint64_t page_size = count_at(document, "page_size");

    if (page_size && page_size <= 1U << 30)
        census->page_size = page_size;
    census->has_large = json_is_true(json_object_get(document, "large_counted"));
    census->partial = json_is_true(json_object_get(document, "partial"));
    for (int total = 0; total < SS_TOTALS; total++)
        if (json_object_get(totals, total_names[total]))
            ss_state_total(&census->stated, total, count_at(totals, total_names[total]));
    for (size_t i = 0; i < SS_COUNT(allocators); i++)
        if (is_text(json_object_get(document, "allocator"), allocators[i]))
            census->allocator = allocators[i];
}

/* NOLINTNEXTLINE(misc-no-recursion): `depth` bounds it */
static json_t *copy_escaped(const json_t *value, bool of_frames, int depth)
{
    json_t *copy = json_is_array(value)    ? json_array()
                   : json_is_object(value) ? json_object()
                                           : NULL;
    json_t *member;
    const char *key;
    size_t index;

    if (!copy)
        return json_is_string(value) ? ss_json_shown(json_string_value(value))
                                     : json_deep_copy(value);
    json_array_foreach(depth ? value : NULL, index, member)
        if (!of_frames || json_is_string(member))
            ss_push(copy, copy_escaped(member, false, depth - 1));
    json_object_foreach(depth ? (json_t *)value : NULL, key, member)
        ss_put(copy, SS_SHOW(key),
               copy_escaped(member, !strcmp(key, "stack") || !strcmp(key, "access"), depth - 1));
    return copy;
}

json_t *ss_read_snapshot_items(const json_t *items)
{
    json_t *list = json_array();
    const json_t *item;
    size_t index;

    json_array_foreach(items, index, item)
        if (json_is_object(item))
            ss_push(list, copy_escaped(item, false, MAX_DEPTH));
    return list;
}

bool ss_read_snapshot(struct ss_log *log, const char *name, const json_t *document,
                      struct ss_census *census)
{
    const json_t *caches = json_object_get(document, "caches"), *item;
    uint64_t format = count_at(document, "format");
    size_t index;

    if (!format || !json_is_array(caches))
        return ss_fail(log,
                       "%s is JSON but no snapshot: it lacks %s. Make one with "
                       "slabinfo --json",
                       name, format ? "the array \"caches\"" : "the integer \"format\"");
    if (format != 1)
        return ss_fail(log,
                       "%s has format %" PRIu64 ", and this version reads format 1. "
                       "Use a newer slabinfo",
                       name, format);
    if (json_is_false(json_object_get(document, "complete")))
        ss_note(log, SS_NOTE_UNREADABLE, "%s was made from a source that could not be read whole",
                name);
    ss_read_census_keys(document, census);
    json_array_foreach(caches, index, item) {
        const char *key = bad_key(item);

        if (key)
            ss_note(log, SS_NOTE_UNREADABLE,
                    "%s: cache %zu is left out: its \"%s\" is missing "
                    "or out of range",
                    name, index + 1, key);
        else if (!read_cache(log, item, census))
            return false;
    }
    return true;
}
