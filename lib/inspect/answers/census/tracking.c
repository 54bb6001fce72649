/* Who allocated and freed: the kernel's own text from debugfs, or the users of a heap or a text. */
#include "answers/census/listing.h"
#include "answers/json.h"
#include "base/text.h"
#include "scope.h"

/* The files moved from sysfs to debugfs, under new names, in Linux 5.14. */
static const struct {
    const char *title, *file, *old_file;
} traces[] = {
    {"allocation\n-", "alloc_traces", "alloc_calls"},
    {"freeing\n--", "free_traces", "free_calls"},
};

static void add_lines(const struct ss_query *query, const struct ss_row *row, json_t *item,
                      unsigned which)
{
    const struct ss_counters *counters = query->scope->counters;
    json_t *lines = which & SS_OPERATIONS ? ss_counters_lines(counters, row, "ops") : NULL;

    if (lines)
        ss_put(item, "ops", lines);
    for (size_t i = 0; which & SS_TRACES && i < SS_COUNT(traces); i++)
        if ((lines = ss_counters_lines(counters, row, traces[i].file)) ||
            (lines = ss_counters_lines(counters, row, traces[i].old_file)))
            ss_put(item, traces[i].file, lines);
}

/* Reading a cache's traces walks all its slabs, so text reads only those that it shows. */
bool ss_add_lines(struct ss_query *query, json_t *document, unsigned which)
{
    const struct ss_census *census = query->scope->census;
    const json_t *rows = json_object_get(json_object_get(document, "listing"), "rows");
    struct ss_listing listing;
    size_t shown = 0;

    if (!census->from_sysfs)
        return true;
    if (query->json) {
        ss_vec_each(row, &census->rows)
            if (row->selected)
                add_lines(query, row, json_array_get(json_object_get(document, "caches"), shown++),
                          which);
        return true;
    }
    if (!ss_listing_init(&listing, query, census))
        return false;
    ss_listing_sort(&listing, SS_AS_ASKED);
    ss_vec_each(entry, &listing.entries)
        if ((shown++ < listing.lines || listing.shown == 1) && !entry->hidden)
            add_lines(query, entry->row, json_array_get(rows, entry->row - census->rows.at), which);
    ss_listing_deinit(&listing);
    return true;
}

static void print_lines(const json_t *lines, FILE *out)
{
    const json_t *line;

    ss_json_each(line, lines)
        fprintf(out, "%s\n", json_string_value(line));
}

void ss_print_traces(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    for (size_t i = 0; i < SS_COUNT(traces); i++) {
        const json_t *lines = json_object_get(ss_entry_item(listing, entry), traces[i].file);

        fprintf(out, "\n%s: Kernel object %s", SS_SHOW(entry->label), traces[i].title);
        fputs("----------------------------------------------------------------------\n", out);
        if (!lines)
            fputs("No Data\n", out);
        print_lines(lines, out);
    }
}

void ss_print_operations(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    const json_t *lines = json_object_get(ss_entry_item(listing, entry), "ops");

    fprintf(out,
            lines ? "\n%s: kmem_cache operations\n--------------------------------------------\n"
                  : "\n%s has no kmem_cache operations\n",
            SS_SHOW(entry->label));
    print_lines(lines, out);
}

static const char *const by_allocation[] = {"infer", "0", NULL};
static const char *const by_free[] = {"infer", "0", "frees", "1", NULL};

/* A text may have the allocations alone. */
static bool build_from_users(struct ss_query *query, json_t *document)
{
    const struct ss_view *users = ss_serving_view(query, "users");
    json_t *allocations = users ? ss_build_view(query, users, by_allocation, NULL) : NULL;
    json_t *frees = allocations ? ss_build_view(query, users, by_free, NULL) : NULL;
    bool done = frees || (allocations && !query->heap);

    if (done) {
        ss_merge_missing(document, json_incref(allocations));
        json_t *part = query->json ? json_object_get(frees, "users") : frees;

        ss_put(document, "frees", part ? json_incref(part) : json_array());
    }
    json_decref(allocations);
    json_decref(frees);
    return done;
}

static bool build_tracking(struct ss_query *query, json_t *document)
{
    if (!ss_build_listing(query, document))
        return false;
    if (query->scope->census->from_sysfs)
        return ss_add_lines(query, document, SS_TRACES);
    return build_from_users(query, document);
}

static void print_tracking(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *frees = json_object_get(document, "frees");
    const struct ss_view *users = frees ? ss_serving_view(query, "users") : NULL;

    if (!users) {
        ss_print_each(query, document, ss_print_traces, out);
        return;
    }
    ss_print_view(query, users, by_allocation, document, out);
    if (json_is_object(frees)) {
        fputc('\n', out);
        ss_print_view(query, users, by_free, frees, out);
    }
}

static bool build_ops(struct ss_query *query, json_t *document)
{
    if (!ss_build_listing(query, document))
        return false;
    if (!query->scope->census->from_sysfs)
        ss_note(query->log, SS_NOTE_INFO, "only sysfs lists the operations of a cache");
    return ss_add_lines(query, document, SS_OPERATIONS);
}

static void print_ops(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_each(query, document, ss_print_operations, out);
}

const struct ss_view ss_tracking_view = {.name = "tracking",
                                         .counters = true,
                                         .build = build_tracking,
                                         .print = print_tracking,
                                         .options = SS_LISTING_OPTIONS};
const struct ss_view ss_ops_view = {.name = "ops",
                                    .counters = true,
                                    .needs = SS_TABLE,
                                    .build = build_ops,
                                    .print = print_ops,
                                    .options = SS_LISTING_OPTIONS};
