/* Who allocated and freed: the kernel's own text from debugfs, or the users of a heap. */
#include <fcntl.h>
#include <unistd.h>

#include "answers/census/listing.h"
#include "answers/json.h"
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
        json_array_append_new(lines, ss_json_text(line));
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

static const struct ss_view *users_view(void)
{
    const struct ss_view *const *view = ss_owner_views;

    while (strcmp((*view)->name, "users"))
        view++;
    return *view;
}

json_t *ss_build_users(const struct ss_query *query, const char *const *options)
{
    struct ss_query inner = *query;
    json_t *document = json_object();

    inner.options = options;
    if ((document || ss_no_memory(query->log)) && users_view()->build(&inner, document))
        return document;
    json_decref(document);
    return NULL;
}

static const char *const by_allocation[] = {"infer", "0", NULL};
static const char *const by_free[] = {"infer", "0", "frees", "1", NULL};

static bool build_from_heap(struct ss_query *query, json_t *document)
{
    json_t *allocations = ss_build_users(query, by_allocation);
    json_t *frees = allocations ? ss_build_users(query, by_free) : NULL;

    if (frees) {
        json_object_update_missing(document, allocations);
        json_object_set(document, "frees", query->json ? json_object_get(frees, "users") : frees);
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

        for (size_t i = 0; i < SS_COUNT(traces); i++)
            json_object_set_new(cache, traces[i].in_debugfs,
                                read_trace(query->scope->counters, row, i));
    }
    return true;
}

static void print_tracking(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *frees = json_object_get(document, "frees");
    struct ss_query inner = *query;

    if (!frees) {
        ss_print_each(query, ss_print_traces, out);
        return;
    }
    inner.options = by_allocation;
    users_view()->print(&inner, document, out);
    fputc('\n', out);
    inner.options = by_free;
    users_view()->print(&inner, frees, out);
}

static void print_ops(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)document;
    ss_print_each(query, ss_print_operations, out);
}

const struct ss_view ss_tracking_view = {"tracking", true, NULL, build_tracking, print_tracking};
const struct ss_view ss_ops_view = {"ops", true, NULL, ss_build_listing, print_ops};
