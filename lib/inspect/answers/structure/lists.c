/* Where every slab is: with a CPU, on a node's lists, or on none. And the stores of free objects.
 */
#include "answers/structure/structure.h"
#include "base/text.h"

/* The stores of free objects follow the lists in a mask of what to show. */
enum {
    SHOW_FREELISTS = 1 << SS_LISTS,
    SHOW_ARRAYS = 2 << SS_LISTS,
    TEXT_LIMIT = 8
};

static const struct {
    const char *name;
    unsigned shown;
} choices[] = {
    {"all", ~0U},
    {"frozen", 1 << SS_LIST_CPU | SHOW_FREELISTS},
    {"partial", 1 << SS_LIST_CPU_PARTIAL | 1 << SS_LIST_PARTIAL},
    {"full", 1 << SS_LIST_FULL | 1 << SS_LIST_NONE},
    {"sheaves", SHOW_ARRAYS},
};

struct lists {
    struct ss_heap *heap;
    struct ss_slots *slots;
    unsigned shown;
    uint64_t limit;
    json_t **entries; /* for each cache; NULL if it is not selected */
};

/* The newest group is reused if it is the same list: slabs arrive in list order. */
static json_t *group_for(json_t *entry, const struct ss_slab *slab)
{
    json_t *groups = json_object_get(entry, "lists");
    json_t *group = json_array_get(groups, json_array_size(groups) - 1);
    const char *name = ss_list_name(slab->list);
    const char *owner = slab->list <= SS_LIST_CPU_PARTIAL ? "cpu" : "node";

    if (group && !strcmp(ss_string(group, "list"), name) && ss_number(group, owner) == slab->owner)
        return group;
    group = json_pack("{ss si s[]}", "list", name, "count", 0, "slabs");
    if (slab->list != SS_LIST_NONE)
        ss_put(group, owner, json_integer(slab->owner));
    return ss_push(groups, group) ? group : NULL;
}

static void add_slab(struct lists *lists, const struct ss_slab *slab)
{
    if (!(lists->shown >> slab->list & 1))
        return;

    json_t *group = group_for(lists->entries[slab->cache], slab);
    uint64_t count = ss_number(group, "count");

    json_integer_set(json_object_get(group, "count"), (json_int_t)count + 1);
    if (count >= lists->limit)
        return;
    ss_read_slab(lists->heap, slab, 0, lists->slots);
    ss_push(json_object_get(group, "slabs"), ss_slab_entry(lists->heap, lists->slots));
}

static void add_store(json_t *stores, const struct ss_store *store)
{
    json_t *entry =
        json_pack("{ss ss so si}", "holder", ss_holder_name(store->state), "name", store->name,
                  "address", ss_json_address(store->address), "objects", store->count);

    if (store->cpu >= 0)
        ss_put(entry, "cpu", json_integer(store->cpu));
    if (store->node >= 0)
        ss_put(entry, "node", json_integer(store->node));
    ss_push(stores, entry);
}

static json_t *add_cache(struct lists *lists, const struct ss_cache *cache)
{
    json_t *entry = lists->entries[cache - lists->heap->caches.at] = ss_cache_entry(cache);
    json_t *stores = ss_add_array(entry, "stores");

    ss_put(entry, "slabs", json_integer((json_int_t)cache->counts.slabs));
    ss_add_array(entry, "lists");
    ss_vec_each(index, &cache->listed)
        add_slab(lists, &lists->heap->slabs.at[*index]);
    ss_vec_each(store, &cache->stores)
        if (lists->shown &
            (store->state == SS_FREE_CPU && cache->has_link ? SHOW_FREELISTS : SHOW_ARRAYS))
            add_store(stores, store);
    return entry;
}

static bool read_options(struct ss_query *query, struct lists *lists)
{
    const char *which = ss_option(query, "which");

    lists->limit = query->json || which ? UINT64_MAX : TEXT_LIMIT;
    for (size_t i = 0; i < SS_COUNT(choices); i++)
        if (!strcmp(which ? which : "all", choices[i].name))
            lists->shown = choices[i].shown;
    if (!lists->shown)
        return ss_fail(query->log,
                       "there is no list '%s'; choose frozen, partial, full, sheaves or all",
                       which);
    return ss_option_number(query, "limit", &lists->limit);
}

static bool add_caches(struct lists *lists, json_t *entries)
{
    struct ss_heap *heap = lists->heap;

    ss_vec_each(cache, &heap->caches) {
        if (!ss_progress(heap->log, "reading lists", cache - heap->caches.at, heap->caches.count))
            return false;
        if (cache->selected && !ss_push(entries, add_cache(lists, cache)))
            return ss_no_memory(heap->log);
    }
    ss_vec_each(slab, &heap->slabs)
        if (slab->list == SS_LIST_NONE && !slab->retired && lists->entries[slab->cache])
            add_slab(lists, slab);
    return true;
}

static bool build(struct ss_query *query, json_t *document)
{
    struct lists lists = {.heap = query->heap};
    /* Descriptors give the number of slabs. Reading them all only finds more to note. */
    bool exact = !ss_option_is(query, "depth", "watch") && !ss_option_flag(query, "quick", false) &&
                 !ss_heap_is_large(query->heap);

    if (!read_options(query, &lists) || !ss_heap_count(lists.heap, exact))
        return false;
    lists.slots = ss_slots_create();
    lists.entries = calloc(lists.heap->caches.count + 1, sizeof(json_t *));

    bool done = lists.slots && lists.entries ? add_caches(&lists, ss_add_array(document, "lists"))
                                             : ss_no_memory(query->log);

    ss_slots_destroy(lists.slots);
    free(lists.entries);
    return done;
}

static void print_owner(FILE *out, const json_t *item)
{
    fputs("  ", out);
    if (json_object_get(item, "cpu"))
        fprintf(out, "cpu %lld ", ss_number(item, "cpu"));
    else if (json_object_get(item, "node"))
        fprintf(out, "node %lld ", ss_number(item, "node"));
}

static void print_group(FILE *out, const json_t *group)
{
    const json_t *slabs = json_object_get(group, "slabs"), *slab;
    const char *list = ss_string(group, "list");
    long long count = ss_number(group, "count"),
              left_out = count - (long long)json_array_size(slabs);

    print_owner(out, group);
    fprintf(out, "%s: %lld slab%s\n", strcmp(list, "none") ? list : "on no list (full)", count,
            ss_plural(count));
    ss_json_each(slab, slabs) {
        ss_print_slab(out, 4, slab);
        fputc('\n', out);
    }
    if (left_out)
        fprintf(out, "    and %lld more\n", left_out);
}

static void print_cache(FILE *out, const json_t *entry)
{
    const json_t *groups = json_object_get(entry, "lists"),
                 *stores = json_object_get(entry, "stores"), *item;
    long long total = ss_number(entry, "slabs");

    ss_print_cache_title(out, entry);
    ss_json_each(item, groups)
        print_group(out, item);
    ss_json_each(item, stores) {
        const char *holder = ss_string(item, "holder"), *name = ss_string(item, "name");
        long long objects = ss_number(item, "objects");

        print_owner(out, item);
        if (strstr(holder, name))
            fputs(name, out);
        else
            fprintf(out, "%s (%s)", holder, name);
        fprintf(out, " at %s: %lld free object%s\n", ss_string(item, "address"), objects,
                ss_plural(objects));
    }
    if (total && !json_array_size(groups) && !json_array_size(stores))
        fputs("  none\n", out);
    fprintf(out, "  %lld slab%s in all\n", total, ss_plural(total));
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)query;
    ss_print_caches(out, json_object_get(document, "lists"), print_cache);
}

const struct ss_view ss_lists_view = {.name = "lists",
                                      .build = build,
                                      .print = print,
                                      .options = "which limit",
                                      .links = "slab=slab"};
