/* The views "leaks" and "users" on kmemleak, alloc_traces and /proc/allocinfo. */
#include "answers/census/diff.h"
#include "answers/json.h"
#include "answers/reported/views.h"
#include "base/text.h"
#include "scope.h"

enum {
    DEFAULT_LIMIT = 20
};

/* "kmalloc-96", "kmalloc-cg-4k" or "dma-kmalloc-1M" tell their size. */
static uint64_t size_in_name(const char *name)
{
    const char *dash = strstr(name, "kmalloc-") ? strrchr(name, '-') : NULL;
    char *end;
    uint64_t size = dash ? strtoull(dash + 1, &end, 10) : 0;

    if (!size || size > 1 << 22)
        return 0;
    return !*end ? size : !strcmp(end, "k") ? size << 10 : !strcmp(end, "M") ? size << 20 : 0;
}

static const struct ss_row *find_row(const struct ss_census *census, const char *name)
{
    ss_vec_each(row, &census->rows)
        if (ss_is_sysfs_name(row->cache.name, name) ||
            (row->directory && !strcmp(row->directory, name)))
            return row;
    return NULL;
}

/* A list of traces counts objects. Their size must come from the cache's name or from a table. */
static void complete_group(json_t *group, const struct ss_row *row)
{
    uint64_t size = size_in_name(ss_string(group, "cache"));

    size = size || !row ? size : row->cache.object_size;
    if (size && json_is_null(json_object_get(group, "bytes")))
        ss_put(group, "bytes",
               json_integer((json_int_t)ss_minus(ss_times(ss_number(group, "objects"), size),
                                                 ss_number(group, "waste"))));
    if (!row || !row->cache.alias_count || !ss_put(group, "aliases", json_array()))
        return;
    for (size_t i = 0; i < row->cache.alias_count; i++)
        ss_push(json_object_get(group, "aliases"), ss_json_text(row->cache.aliases[i]));
}

bool ss_reported_users(const struct ss_query *query, enum ss_age age, bool frees, json_t **users)
{
    const char *cache = "";
    const struct ss_row *row = NULL;
    json_t *all, *group;

    *users = NULL;
    if (!ss_counters_report(query->scope->counters, SS_USERS, age, &all))
        return false;
    if (!all)
        return true;
    struct ss_census *census = ss_read_census(query->scope, NULL, false, SS_NEED_PROC);

    if (!census) {
        json_decref(all);
        return false;
    }
    *users = json_array();
    ss_json_each(group, all) {
        if (strcmp(cache, ss_string(group, "cache")))
            row = find_row(census, cache = ss_string(group, "cache"));
        complete_group(group, row);
        if (ss_flag(group, "frees") == frees)
            ss_push(*users, json_incref(group));
    }
    ss_census_destroy(census);
    json_decref(all);
    return true;
}

static bool build_users(struct ss_query *query, json_t *document)
{
    bool frees = ss_option_flag(query, "frees", false);
    size_t last = slabscope_sample_count(query->scope) - 1;
    json_t *users;

    if (!ss_option_number(query, "limit", &(uint64_t){0}) || !ss_choose_sample(query))
        return false;
    size_t sample = ss_scope_sample(query->scope);

    if (sample && sample < last)
        return ss_fail(query->log,
                       "of a log's lists of users only the first and the last are kept");
    if (!ss_reported_users(query, sample < last ? SS_OLDEST : SS_NEWEST, frees, &users) ||
        !(users = ss_select_reported(query, users, frees ? "traces of frees" : "allocation sites")))
        return false;
    if (last && !ss_option(query, "sample"))
        ss_note(query->log, SS_NOTE_INFO,
                "this is the last of %zu samples; --diff ranks the growth", last + 1);
    ss_put(document, "users", ss_rank_growth(users));
    ss_put(document, "frees", json_boolean(frees));
    return true;
}

static bool build_leaks(struct ss_query *query, json_t *document)
{
    json_t *leaks;

    if (ss_option(query, "suppressions"))
        return ss_fail(query->log, "suppressions need the objects themselves, and this source has "
                                   "only a report of leaks");
    if (!ss_option_number(query, "limit", &(uint64_t){0}) ||
        !ss_counters_report(query->scope->counters, SS_LEAKS, SS_NEWEST, &leaks) ||
        !(leaks = ss_select_reported(query, leaks, "leaks")))
        return false;
    ss_put(document, "leaks", ss_rank_growth(leaks));
    ss_merge(document, json_pack("{s[] sb}", "suppressed", "candidates", true));
    query->found = true;
    return true;
}

static bool has_bytes(const json_t *group)
{
    return json_is_integer(json_object_get(group, "bytes"));
}

static void print_group(FILE *out, const char *title, const json_t *group)
{
    const json_t *pids = json_object_get(group, "pids"), *pid;
    long long objects = ss_number(group, "objects");
    const char *parting = "    ";

    fprintf(out, has_bytes(group) ? "%s%s in " : "%s", title, SS_BYTES(ss_number(group, "bytes")));
    fprintf(out, "%lld object%s%s%s", objects, ss_plural(objects),
            *ss_string(group, "cache") ? " of " : "", ss_string(group, "cache"));
    fprintf(out, ss_number(group, "waste") ? ", and %s wasted\n" : "\n",
            SS_BYTES(ss_number(group, "waste")));
    if (*ss_string(group, "example")) {
        fprintf(out, "%sexample %s", parting, ss_string(group, "example"));
        parting = "; ";
    }
    ss_json_each(pid, pids)
        fprintf(out, pid_index ? "%.0s%.0s, %lld" : "%spid%s %lld", parting,
                ss_plural(json_array_size(pids)), (long long)json_integer_value(pid));
    if (json_array_size(pids) || *parting == ';')
        fputs(ss_flag(group, "more_pids") ? " and more\n" : "\n", out);
    ss_print_stack(out, 6, json_object_get(group, "stack"));
    if (!json_array_size(json_object_get(group, "stack")))
        fprintf(out, "      %s\n", ss_string(group, "summary"));
    fputc('\n', out);
}

static void print_groups(const struct ss_query *query, const json_t *groups, const char *title,
                         const char *state, FILE *out)
{
    size_t count = json_array_size(groups);
    uint64_t limit = DEFAULT_LIMIT, objects = 0, bytes = 0;
    bool sized = true;
    const json_t *group;

    ss_option_number(query, "limit", &limit);
    ss_json_each(group, groups) {
        objects += ss_number(group, "objects");
        bytes += ss_number(group, "bytes");
        sized &= has_bytes(group);
        if (!limit || group_index < limit)
            print_group(out, title, group);
    }
    if (limit && count > limit)
        fprintf(out, "... and %zu more group%s (-N 0 shows all)\n", count - (size_t)limit,
                ss_plural(count - limit));
    fprintf(out, sized ? "%s in " : "%.0s", SS_BYTES(bytes));
    fprintf(out, "%llu %s object%s, in %zu group%s\n", (unsigned long long)objects, state,
            ss_plural(objects), count, ss_plural(count));
}

/* Flame graphs join equal names, so a frame loses its offset and its line. */
static void print_folded_name(FILE *out, const char *name, const char *ends)
{
    for (; *name && !strchr(ends, *name); name++)
        fputc(*name == ';' ? ':' : *name, out);
}

/* The weight is bytes, or objects if some size is unknown. */
static void print_folded(const json_t *groups, FILE *out)
{
    const json_t *group;
    bool sized = true;

    ss_json_each(group, groups)
        sized &= has_bytes(group);
    ss_json_each(group, groups) {
        const json_t *stack = json_object_get(group, "stack");
        const char *cache = ss_string(group, "cache");

        for (size_t i = json_array_size(stack); i--;) {
            print_folded_name(out, json_string_value(json_array_get(stack, i)), "+ ");
            fputs(i || *cache ? ";" : "", out);
        }
        print_folded_name(out, *cache || json_array_size(stack) ? cache : "unknown", "");
        fprintf(out, " %lld\n", ss_number(group, sized ? "bytes" : "objects"));
    }
}

static void print_users(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *users = json_object_get(document, "users");

    if (ss_option_flag(query, "folded", false))
        print_folded(users, out);
    else
        print_groups(query, users, "", ss_flag(document, "frees") ? "freed" : "live", out);
}

static void print_leaks(const struct ss_query *query, const json_t *document, FILE *out)
{
    print_groups(query, json_object_get(document, "leaks"), "Leak candidate: ", "unreachable", out);
}

const struct ss_view ss_reported_users_view = {.name = "users",
                                               .counters = true,
                                               .needs = SS_USERS,
                                               .build = build_users,
                                               .print = print_users};
const struct ss_view ss_reported_leaks_view = {.name = "leaks",
                                               .counters = true,
                                               .needs = SS_LEAKS,
                                               .build = build_leaks,
                                               .print = print_leaks};
