#include "source/counters/counters.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static const struct {
    const char *name, *view;
    const char *advice; /* for a source that lacks it */
} contents[SS_CONTENTS] = {
    [SS_TABLE] = {"a table of caches", "-l", "lists no caches"},
    [SS_MEMORY] = {"totals of memory", "--memory",
                   "has neither /proc/meminfo nor the totals of an OOM report"},
    [SS_FINDINGS] =
        {"reports of damage", "-v",
         "has no report from SLUB or KFENCE, which does not show that the heap is sound"},
    [SS_LEAKS] = {"leaks from kmemleak", "--leaks", "has no report from kmemleak"},
    [SS_USERS] = {"allocation sites", "--users",
                  "has no alloc_traces, alloc_calls or /proc/allocinfo"},
};

void ss_counters_destroy(struct ss_counters *counters)
{
    if (!counters)
        return;
    ss_tree_close(&counters->tree);
    counters->ops->destroy(counters);
}

static bool has(struct ss_counters *counters, enum ss_content content, bool *found)
{
    json_t *report = NULL;
    bool good = content <= SS_TABLE || ss_counters_report(counters, content, SS_NEWEST, &report);

    *found = content == SS_ANY_CONTENT || (content == SS_TABLE && counters->has_table) ||
             json_array_size(report) || json_object_size(report);
    json_decref(report);
    return good;
}

bool ss_counters_need(struct ss_counters *counters, enum ss_content content)
{
    char others[256] = "";
    size_t length = 0;
    bool found;

    if (!has(counters, content, &found))
        return false;
    if (found)
        return true;
    for (enum ss_content other = SS_MEMORY; other < SS_CONTENTS && !counters->live; other++)
        if (has(counters, other, &found) && found)
            length +=
                snprintf(others + length, sizeof(others) - length, "%s %s (%s)",
                         length ? "," : ". It has", contents[other].name, contents[other].view);
    if (content <= SS_MEMORY || length)
        return ss_fail(counters->log, "this source %s%s", contents[content].advice, others);
    return ss_fail(counters->log,
                   "this source has counters only: it %s. Read a dump with --core or a process "
                   "with --pid, or give the kernel's log to --file",
                   contents[content].advice);
}

static bool read_sysfs(struct ss_counters *counters, unsigned needs,
                       const struct ss_census *previous, struct ss_census *census)
{
    /* A copy cannot stall anything, so it may make up for a missing /proc/slabinfo. */
    if (needs & SS_NEED_PROC && !census->rows.count)
        needs |= SS_NEED_SHAPE | (counters->live ? 0 : SS_NEED_LISTS);
    bool no_counts = needs & SS_NEED_PROC && !census->rows.count && !(needs & SS_NEED_LISTS);

    if (!ss_sysfs_read_names(counters->log, &counters->tree, census))
        return false;
    if (!census->from_sysfs || !(needs & ~SS_NEED_PROC))
        return true;
    if (!ss_sysfs_read_figures(counters->log, &counters->tree, needs, previous, census))
        return false;
    census->names_only |= no_counts;
    census->page_size =
        counters->live ? (uint32_t)sysconf(_SC_PAGESIZE) : ss_infer_page_size(census);
    ss_vec_each(row, &census->rows) {
        if (row->directory)
            row->cache.bytes =
                ss_times(row->cache.slabs, (uint64_t)row->cache.pages_per_slab * census->page_size);
        if (no_counts && !ss_set_problem(counters->log, row, "no counts"))
            return false;
    }
    if (census->names_only)
        ss_note(counters->log, SS_NOTE_UNREADABLE,
                "only root may read the figures in /proc/slabinfo and sysfs, so these are just "
                "names. Run with sudo, or ask for a copy of /proc/slabinfo and give it to --file");
    return true;
}

/* Gives the index of the row that stands for each folder. With no table, the first link makes one.
 */
static bool match_folders(const struct ss_counters *counters, struct ss_census *census,
                          json_t *rows)
{
    const char *name;
    json_t *folder;

    for (size_t i = census->rows.count; i--;)
        if ((folder = json_object_get(counters->links, census->rows.at[i].cache.name)) &&
            !ss_put(rows, json_string_value(folder), json_integer((json_int_t)i)))
            return ss_no_memory(counters->log);
    if (census->rows.count)
        return true;
    census->names_only = true;
    json_object_foreach((json_t *)counters->links, name, folder) {
        if (json_object_get(rows, json_string_value(folder)))
            continue;
        ss_put(rows, json_string_value(folder), json_integer((json_int_t)census->rows.count));

        struct ss_row *row = ss_add_row(counters->log, census, name);

        if (!row || !ss_set_problem(counters->log, row, "no counts"))
            return false;
    }
    return true;
}

static bool add_links(const struct ss_counters *counters, struct ss_census *census)
{
    json_t *rows = json_object(), *folder;
    bool good = match_folders(counters, census, rows);
    const char *name;

    json_object_foreach((json_t *)counters->links, name, folder) {
        const json_t *index = json_object_get(rows, json_string_value(folder));

        if (!good || !index)
            continue;
        struct ss_row *row = &census->rows.at[json_integer_value(index)];

        row->merged += !ss_is_sysfs_name(row->cache.name, name);
        good = ss_add_link(counters->log, census, row - census->rows.at, name);
    }
    json_decref(rows);
    return good;
}

bool ss_counters_read(struct ss_counters *counters, unsigned needs,
                      const struct ss_census *previous, struct ss_census *census)
{
    if (needs & SS_NEED_PROC && !counters->ops->read_table(counters, census))
        return false;
    if (ss_tree_exists(&counters->tree) && !read_sysfs(counters, needs, previous, census))
        return false;
    if (!census->rows.count && !(needs & SS_NEED_PROC) &&
        !counters->ops->read_table(counters, census))
        return false;
    if (counters->links && !census->links.count && !add_links(counters, census))
        return false;
    return census->rows.count || !counters->live ||
           ss_fail(counters->log, "no caches are listed in /proc/slabinfo or /sys/kernel/slab");
}

json_t *ss_counters_lines(const struct ss_counters *counters, const struct ss_row *row,
                          const char *file)
{
    return ss_tree_lines(&counters->tree, row->directory, file);
}

int ss_counters_write(const struct ss_counters *counters, const struct ss_row *row,
                      const char *file, const char *text)
{
    return counters->live ? ss_tree_write(&counters->tree, row->directory, file, text) : EROFS;
}
