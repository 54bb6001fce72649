/*
 * The table in a view's document, and back. "caches" is what users get. A document that is to be
 * printed also has "listing", with what the kernel's tool goes by: the order of sysfs, its links,
 * and the merged caches that are not selected but count all the same.
 */
#include "answers/census/listing.h"
#include "answers/json.h"
#include "scope.h"
#include "source/counters/snapshot.h"

static json_t *listed_row(const struct ss_census *census, const struct ss_row *row, json_t *shown)
{
    json_t *item = shown ? json_incref(shown) : ss_row_to_json(census, row);

    ss_put(item, "listed",
           json_pack("[bIIIIII]", row->selected, (json_int_t)row->merged,
                     (json_int_t)row->directory_index, (json_int_t)row->tunables[0],
                     (json_int_t)row->tunables[1], (json_int_t)row->tunables[2],
                     (json_int_t)row->shared_available));
    return item;
}

static void add_listing(const struct ss_census *census, json_t *document)
{
    json_t *rows = json_array(), *links = json_array();
    const json_t *caches = json_object_get(document, "caches");
    size_t shown = 0;

    ss_vec_each(row, &census->rows)
        ss_push(rows,
                listed_row(census, row, row->selected ? json_array_get(caches, shown++) : NULL));
    ss_vec_each(link, &census->links)
        ss_push(links, json_pack("[oIb]", ss_json_text(link->name), (json_int_t)link->row,
                                 link->selected));
    ss_put(document, "listing",
           json_pack("{so so sb sb}", "rows", rows, "links", links, "sysfs", census->from_sysfs,
                     "names_only", census->names_only));
}

static uint64_t number_at(const json_t *array, size_t index)
{
    return json_integer_value(json_array_get(array, index));
}

/* The names of events stay in the document, which outlives the table. */
static bool read_listed_row(struct ss_log *log, const json_t *item, struct ss_census *census)
{
    const json_t *listed = json_object_get(item, "listed");
    const char *directory = json_string_value(json_object_get(item, "sysfs_name")), *name;
    struct ss_row *row = ss_read_row(log, item, census);
    json_t *count;

    if (!row || (directory && !(row->directory = strdup(directory))))
        return false;
    row->selected = json_is_true(json_array_get(listed, 0));
    row->merged = number_at(listed, 1);
    row->directory_index = number_at(listed, 2);
    for (size_t i = 0; i < SS_COUNT(row->tunables); i++)
        row->tunables[i] = number_at(listed, 3 + i);
    row->shared_available = number_at(listed, 6);
    json_object_foreach(json_object_get(item, "events"), name, count) {
        struct ss_event *event = ss_vec_add(&row->events);

        if (!event)
            return false;
        *event = (struct ss_event){name, json_integer_value(count)};
    }
    return true;
}

static bool read_listing(struct ss_log *log, const json_t *document, struct ss_census *census)
{
    const json_t *listing = json_object_get(document, "listing"), *item;

    ss_read_census_keys(document, census);
    census->from_sysfs = ss_flag(listing, "sysfs");
    census->names_only = ss_flag(listing, "names_only");
    ss_json_each(item, json_object_get(listing, "rows"))
        if (!read_listed_row(log, item, census))
            return false;
    ss_json_each(item, json_object_get(listing, "links")) {
        if (!ss_add_link(log, census, number_at(item, 1),
                         json_string_value(json_array_get(item, 0))))
            return false;
        census->links.at[item_index].selected = json_is_true(json_array_get(item, 2));
    }
    return ss_derive_aliases(log, census);
}

struct visit {
    void (*print)(struct ss_listing *listing, const json_t *document, FILE *out);
    ss_entry_fn *each;
};

static void print_table(const struct ss_query *query, const json_t *document, struct visit visit,
                        FILE *out)
{
    struct ss_census *census = ss_census_create();
    struct ss_listing listing = {0};

    if (!census || !read_listing(query->log, document, census) ||
        !ss_listing_init(&listing, query, census)) {
        ss_push(NULL, NULL); /* fails the view */
    } else {
        listing.items = json_object_get(json_object_get(document, "listing"), "rows");
        if (visit.print) {
            visit.print(&listing, document, out);
        } else {
            ss_listing_sort(&listing, SS_AS_ASKED);
            ss_listing_each(&listing, visit.each, out);
        }
    }
    ss_listing_deinit(&listing);
    ss_census_destroy(census);
}

void ss_print_listing(const struct ss_query *query, const json_t *document, FILE *out,
                      void (*print)(struct ss_listing *listing, const json_t *document, FILE *out))
{
    print_table(query, document, (struct visit){.print = print}, out);
}

void ss_print_each(const struct ss_query *query, const json_t *document, ss_entry_fn *visit,
                   FILE *out)
{
    print_table(query, document, (struct visit){.each = visit}, out);
}

static bool has_events(const struct ss_census *census)
{
    ss_vec_each(row, &census->rows)
        if (row->events.count)
            return true;
    return false;
}

/* The kernel's tool goes on without the counters of activity, and scripts rely on that. */
static bool check_wishes(const struct ss_query *query, const struct ss_census *census)
{
    static const char sources[] = "a dump, the running kernel or a copy of /sys/kernel/slab can";
    bool active =
        ss_option_flag(query, "by-activity", false) || ss_option_flag(query, "activity", false);

    if (census->names_only)
        return true;
    if (ss_option_flag(query, "unreclaimable", false) && !census->has_flags)
        return ss_fail(query->log,
                       "this source cannot tell which caches are unreclaimable (-U); %s", sources);
    if (ss_option_flag(query, "by-partial", false) && !census->has_lists)
        return ss_fail(query->log, "this source cannot tell how many slabs are partial (-P); %s",
                       sources);
    if (active && !census->has_lists)
        return ss_fail(query->log, "this source cannot tell how active caches are (-A, -D); only "
                                   "sysfs can, on a kernel with CONFIG_SLUB_STATS");
    if (active && !has_events(census))
        ss_note(query->log, SS_NOTE_INFO,
                "this source cannot tell how active caches are (-A, -D); only sysfs can, on a "
                "kernel with CONFIG_SLUB_STATS");
    return true;
}

static void note_idle_options(const struct ss_query *query)
{
    size_t samples = slabscope_sample_count(query->scope);

    if (samples > 1 && !ss_option(query, "sample"))
        ss_note(query->log, SS_NOTE_INFO,
                "this is sample %zu of %zu. --sample N picks another, and --diff ranks the growth",
                ss_scope_sample(query->scope) + 1, samples);
    if (!query->heap && query->scope->debug_file)
        ss_note(query->log, SS_NOTE_INFO,
                "these are the counters of %s, which need no debug info; a dump goes to --core",
                query->scope->name);
    if (!query->heap && ss_option_flag(query, "quick", false))
        ss_note(query->log, SS_NOTE_INFO, "--quick changes nothing for counters");
}

bool ss_build_table(struct ss_query *query, json_t *document, unsigned needs)
{
    const struct ss_census *census =
        ss_option_number(query, "limit", &(uint64_t){0})
            ? ss_take_census(query, query->json ? needs | SS_NEED_PROC | SS_NEED_SHAPE : needs)
            : NULL;

    if (!census || (needs & SS_NEED_LISTS && !check_wishes(query, census)) ||
        !ss_set_caches(query, document))
        return false;
    note_idle_options(query);
    if (!query->json)
        add_listing(census, document);
    return true;
}

bool ss_build_listing(struct ss_query *query, json_t *document)
{
    return ss_build_table(query, document, SS_NEED_SHAPE | SS_NEED_LISTS | SS_NEED_EVENTS);
}

bool ss_needs_objects(const struct ss_query *query)
{
    return !query->scope->census->bytes_only ||
           ss_fail(query->log, "an OOM report gives bytes only, and this view needs counts of "
                               "objects and slabs; -l lists its caches with their sum");
}
