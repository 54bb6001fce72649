/* Who allocated and freed: the kernel's own text from debugfs, or the users of a heap. */
#include <fcntl.h>
#include <unistd.h>

#include "answers/census/listing.h"
#include "answers/json.h"
#include "answers/owners/views.h"
#include "base/text.h"
#include "scope.h"

enum {
    MAX_LINES = 1000000
};

static const struct {
    const char *title, *in_debugfs, *in_sysfs;
} traces[] = {
    {"allocation\n-", "alloc_traces", "alloc_calls"},
    {"freeing\n--", "free_traces", "free_calls"},
};

/* The lines of a file, escaped. NULL if it is missing or empty. */
static json_t *read_lines(int dir, const char *folder, const char *file)
{
    int fd = dir >= 0 && folder ? ss_sysfs_open(dir, folder, file, O_RDONLY) : -1;
    FILE *in = fd >= 0 ? fdopen(fd, "r") : NULL;
    json_t *lines = NULL;
    char line[SS_MAX_NAME];

    while (in && json_array_size(lines) < MAX_LINES && fgets(line, sizeof(line), in)) {
        line[strcspn(line, "\n")] = '\0';
        lines = lines ? lines : json_array();
        ss_push(lines, ss_json_text(line));
    }
    if (in)
        fclose(in);
    else if (fd >= 0)
        close(fd);
    return lines;
}

static json_t *read_trace(const struct ss_counters *counters, const struct ss_row *row,
                          size_t which)
{
    json_t *lines = read_lines(counters->debugfs, row->directory, traces[which].in_debugfs);

    return lines ? lines : read_lines(counters->sysfs, row->directory, traces[which].in_sysfs);
}

static void print_lines(json_t *lines, FILE *out)
{
    const json_t *line;

    ss_json_each(line, lines)
        fprintf(out, "%s\n", json_string_value(line));
    json_decref(lines);
}

void ss_print_traces(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    for (size_t i = 0; i < SS_COUNT(traces); i++) {
        json_t *lines = read_trace(listing->query->scope->counters, entry->row, i);

        fprintf(out, "\n%s: Kernel object %s", SS_SHOW(entry->label), traces[i].title);
        fputs("----------------------------------------------------------------------\n", out);
        if (!lines)
            fputs("No Data\n", out);
        print_lines(lines, out);
    }
}

void ss_print_operations(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    const struct ss_counters *counters = listing->query->scope->counters;
    json_t *lines = counters ? read_lines(counters->sysfs, entry->row->directory, "ops") : NULL;

    fprintf(out,
            lines ? "\n%s: kmem_cache operations\n--------------------------------------------\n"
                  : "\n%s has no kmem_cache operations\n",
            SS_SHOW(entry->label));
    print_lines(lines, out);
}

json_t *ss_build_users(const struct ss_query *query, const char *const *options)
{
    return ss_build_view(query, &ss_users_view, options, NULL);
}

static const char *const by_allocation[] = {"infer", "0", NULL};
static const char *const by_free[] = {"infer", "0", "frees", "1", NULL};

static bool build_from_heap(struct ss_query *query, json_t *document)
{
    json_t *allocations = ss_build_users(query, by_allocation);
    json_t *frees = allocations ? ss_build_users(query, by_free) : NULL;

    if (frees) {
        ss_merge_missing(document, json_incref(allocations));
        ss_put(document, "frees",
               json_incref(query->json ? json_object_get(frees, "users") : frees));
    }
    json_decref(allocations);
    json_decref(frees);
    return frees;
}

static bool build_tracking(struct ss_query *query, json_t *document)
{
    size_t index = 0;

    if (!ss_build_listing(query, document))
        return false;
    if (query->heap)
        return build_from_heap(query, document);
    if (!query->scope->census->from_sysfs)
        return ss_fail(query->log, "this source has only counters, and no tracks. Use --core, "
                                   "--pid or the running kernel");
    ss_vec_each(row, &query->scope->census->rows) {
        if (!query->json || !ss_row_selected(query, row))
            continue;
        json_t *cache = json_array_get(json_object_get(document, "caches"), index++);

        for (size_t i = 0; i < SS_COUNT(traces); i++) {
            json_t *lines = read_trace(query->scope->counters, row, i);

            if (lines)
                ss_put(cache, traces[i].in_debugfs, lines);
        }
    }
    return true;
}

static void print_tracking(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *frees = json_object_get(document, "frees");

    if (!frees) {
        ss_print_each(query, ss_print_traces, out);
        return;
    }
    ss_print_view(query, &ss_users_view, by_allocation, document, out);
    fputc('\n', out);
    ss_print_view(query, &ss_users_view, by_free, frees, out);
}

static void print_ops(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)document;
    ss_print_each(query, ss_print_operations, out);
}

const struct ss_view ss_tracking_view = {.name = "tracking",
                                         .counters = true,
                                         .build = build_tracking,
                                         .print = print_tracking,
                                         .options = SS_LISTING_OPTIONS};
const struct ss_view ss_ops_view = {.name = "ops",
                                    .counters = true,
                                    .build = ss_build_listing,
                                    .print = print_ops,
                                    .options = SS_LISTING_OPTIONS};
