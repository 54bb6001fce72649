/* Dying cgroups, by what pins them and by the pattern of their paths. */
#include "model/analysis/dying.h"

#include "answers/context/shared.h"
#include "model/analysis/paths.h"
#include "model/analysis/pattern.h"

static const char *const pin_names[] = {
    [SS_PIN_REFERENCE] = "reference", [SS_PIN_PAGE_CACHE] = "page cache",
    [SS_PIN_PAGES] = "other pages",   [SS_PIN_SLAB] = "slab objects",
    [SS_PIN_CHILD] = "child cgroup",  [SS_PIN_NOTHING] = "nothing",
    [SS_PIN_WRITEBACK] = "writeback",
};

struct group {
    struct ss_key key;
    size_t rank; /* by arrival */
    enum ss_pin pin;
    uint64_t bytes, pinned_bytes;
    char *pattern, *directory;
    json_t *cgroups, *file;
};

struct report {
    struct ss_dying dying;
    struct ss_paths paths;
    struct ss_table groups;
};

static bool widen(char **kept, const char *path)
{
    if (*kept)
        ss_widen_path(*kept, path);
    return *kept || (*kept = strdup(path));
}

static uint64_t hash_of_pattern(uint64_t hash, const char *path)
{
    char pattern[SS_MAX_PATH];

    ss_pattern_of(path, strlen(path), pattern, sizeof(pattern));
    return ss_hash_text(hash, pattern);
}

static bool add_cgroup(struct report *report, const struct ss_dying_cgroup *one)
{
    struct ss_place file = {0};
    char path[SS_MAX_PATH], directory[SS_MAX_PATH], *slash;

    ss_cgroup_path(&report->dying.cgroups, one->key.high, path, sizeof(path));
    if (one->inode)
        ss_inode_place(&report->paths, one->inode, &file);
    memcpy(directory, file.path, sizeof(directory));
    slash = strrchr(directory, '/');
    *(slash ? slash + (slash == directory) : directory) = '\0';

    struct group *group = ss_table_get(
        &report->groups,
        (struct ss_key){hash_of_pattern(one->pin, path),
                        ss_hash_text(hash_of_pattern(0, directory), file.file_system)});

    if (!group || !widen(&group->pattern, path) || !widen(&group->directory, directory))
        return false;
    if (!group->cgroups) {
        group->rank = report->groups.count;
        group->pin = one->pin;
        group->cgroups = json_array();
        group->file = json_pack("{so so}", "file_system", ss_json_text_or_null(file.file_system),
                                "example_path", ss_json_text_or_null(file.path));
    }
    group->bytes += one->bytes;
    group->pinned_bytes += one->file_bytes + one->other_bytes + one->slab_bytes;
    return ss_push(group->cgroups,
                   json_pack("{so so so sI}", "path", ss_json_text(path), "memcg",
                             ss_json_address(one->memcg), "cgroup", ss_json_address(one->cgroup),
                             "references", (json_int_t)(one->references & INT64_MAX)));
}

static int most_first(const void *a, const void *b)
{
    const struct group *x = a, *y = b;
    int order = SS_COMPARE(json_array_size(y->cgroups), json_array_size(x->cgroups));

    return order ? order : SS_COMPARE(x->rank, y->rank);
}

static json_t *report_group(const struct group *group)
{
    json_t *item = json_pack(
        "{ss so sI sI sI so}", "pinned_by", pin_names[group->pin], "pattern",
        ss_json_text(group->pattern), "count", (json_int_t)json_array_size(group->cgroups), "bytes",
        (json_int_t)group->bytes, "pinned_bytes", (json_int_t)group->pinned_bytes, "directory",
        ss_json_text_or_null(group->directory));

    ss_merge(item, json_incref(group->file));
    ss_put(item, "cgroups", json_incref(group->cgroups));
    return item;
}

static json_t *report_all(struct report *report, size_t limit)
{
    uint64_t bytes = 0, pinned_bytes = 0;
    json_t *groups = json_array();

    ss_table_sort(&report->groups, most_first);
    for (size_t i = 0; i < report->groups.count; i++) {
        const struct group *group = ss_table_at(&report->groups, i);

        bytes += group->bytes;
        pinned_bytes += group->pinned_bytes;
        if (i < limit)
            ss_push(groups, report_group(group));
    }
    return json_pack("{sI sI sI sI so sI}", "count", (json_int_t)report->dying.list.count, "online",
                     (json_int_t)report->dying.online, "bytes", (json_int_t)bytes, "pinned_bytes",
                     (json_int_t)pinned_bytes, "groups", groups, "more_groups",
                     (json_int_t)(report->groups.count - SS_MIN(limit, report->groups.count)));
}

static bool build(struct ss_query *query, json_t *document)
{
    struct report report = {.groups = {.item_size = sizeof(struct group)}};

    if (!ss_needs_kernel(query, "cgroups") || !ss_check_limit(query))
        return false;

    bool going = ss_find_dying(&report.dying, query->heap) &&
                 (!report.dying.list.count || ss_paths_init(&report.paths, query->heap));

    for (size_t i = 0; going && i < report.dying.list.count; i++)
        going = add_cgroup(&report, ss_table_at(&report.dying.list, i)) || ss_no_memory(query->log);
    if (going)
        ss_put(document, "dying", report_all(&report, ss_limit(query)));
    for (size_t i = 0; i < report.groups.count; i++) {
        struct group *group = ss_table_at(&report.groups, i);

        free(group->pattern);
        free(group->directory);
        json_decref(group->cgroups);
        json_decref(group->file);
    }
    ss_table_deinit(&report.groups);
    ss_paths_deinit(&report.paths);
    ss_dying_deinit(&report.dying);
    return going;
}

static void print_pin(FILE *out, const json_t *group)
{
    const json_t *first = json_array_get(json_object_get(group, "cgroups"), 0);
    const char *pin = ss_string(group, "pinned_by"), *system = ss_string(group, "file_system");

    fprintf(out, "%20spinned by ", "");
    if (!strcmp(pin, "reference"))
        fprintf(out, "a reference from elsewhere; see --refs %s\n",
                ss_string(first, *ss_string(first, "memcg") ? "memcg" : "cgroup"));
    else if (!strcmp(pin, "nothing"))
        fputs("nothing: about to be freed\n", out);
    else if (!strcmp(pin, "child cgroup"))
        fputs("a dying child\n", out);
    else if (!strcmp(pin, "writeback"))
        fprintf(out, "the writeback state of cached inodes%s%s\n",
                *ss_string(group, "example_path") ? ", such as " : "",
                ss_string(group, "example_path"));
    else if (*ss_string(group, "example_path"))
        fprintf(out, "%s of %s, such as %s (%s)\n", SS_BYTES(ss_number(group, "pinned_bytes")), pin,
                ss_string(group, "example_path"), system);
    else
        fprintf(out, "%s of %s%s%s\n", SS_BYTES(ss_number(group, "pinned_bytes")), pin,
                *system ? " on " : "", system);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *dying = json_object_get(document, "dying"), *group;
    long long count = ss_number(dying, "count");

    (void)query;
    fprintf(out, "%lld dying cgroup%s; %lld with a memory controller are online.\n", count,
            ss_plural(count), ss_number(dying, "online"));
    if (count)
        fprintf(out, "\n%10s %7s  %s\n", "Own bytes", "Cgroups", "Path");
    ss_json_each(group, json_object_get(dying, "groups")) {
        fprintf(out, "%10s %7lld  %s\n", SS_BYTES(ss_number(group, "bytes")),
                ss_number(group, "count"), ss_string(group, "pattern"));
        print_pin(out, group);
    }
    ss_print_more_groups(out, dying);
}

const struct ss_view ss_dying_view = {.name = "dying",
                                      .build = build,
                                      .print = print,
                                      .options = "limit",
                                      .links = "memcg=whatis cgroup=whatis"};
