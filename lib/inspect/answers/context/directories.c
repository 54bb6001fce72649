/* Dentries and kernfs nodes by directory and name pattern. */
#include "model/analysis/directories.h"

#include "answers/context/shared.h"

static json_t *report_group(struct ss_directories *directories, const struct ss_name_group *group,
                            bool is_kernfs)
{
    struct ss_place example;

    (is_kernfs ? ss_kernfs_place : ss_dentry_place)(&directories->paths, group->example, &example);
    return json_pack(
        "{so sI so so so* sI sI so so}", "directory", ss_json_text_or_null(group->directory),
        "directories", (json_int_t)(*group->directory ? group->directories : 0), "file_system",
        ss_json_text_or_null(group->file_system), "pattern", ss_json_text(group->pattern),
        "negative", is_kernfs ? NULL : json_boolean(group->negative), "objects",
        (json_int_t)group->objects, "bytes", (json_int_t)group->bytes, "example",
        ss_json_address(group->example), "example_path", ss_json_text(example.path));
}

static json_t *report(struct ss_directories *directories, size_t limit, bool is_kernfs)
{
    size_t shown = SS_MIN(limit, directories->groups.count);
    json_t *groups = json_array();

    for (size_t i = 0; i < shown; i++)
        ss_push(groups, report_group(directories, ss_table_at(&directories->groups, i), is_kernfs));
    return json_pack(
        "{sI sI so* so* so sI}", "objects", (json_int_t)directories->objects, "bytes",
        (json_int_t)directories->bytes, "negative",
        is_kernfs ? NULL : json_integer((json_int_t)directories->negative), "negative_bytes",
        is_kernfs ? NULL : json_integer((json_int_t)directories->negative_bytes), "groups", groups,
        "more_groups", (json_int_t)(directories->groups.count - shown));
}

static bool build(struct ss_query *query, json_t *document, bool is_kernfs)
{
    struct ss_directories directories;

    if (!ss_needs_kernel(query, is_kernfs ? "kernfs nodes" : "dentries") || !ss_check_limit(query))
        return false;

    bool counted =
        (is_kernfs ? ss_count_kernfs_nodes : ss_count_dentries)(&directories, query->heap);

    if (counted)
        ss_put(document, is_kernfs ? "kernfs" : "dentries",
               report(&directories, ss_limit(query), is_kernfs));
    ss_directories_deinit(&directories);
    return counted;
}

static bool build_dentries(struct ss_query *query, json_t *document)
{
    return build(query, document, false);
}

static bool build_kernfs(struct ss_query *query, json_t *document)
{
    return build(query, document, true);
}

static void print_group(FILE *out, const json_t *group, bool is_kernfs)
{
    const char *directory = ss_string(group, "directory");

    fprintf(out, "%10s %10lld  ", SS_BYTES(ss_number(group, "bytes")), ss_number(group, "objects"));
    if (!is_kernfs)
        fprintf(out, "%-8s  ", ss_flag(group, "negative") ? "negative" : "positive");
    fprintf(out, "%-11s  ", ss_string(group, "file_system"));
    if (*directory)
        fprintf(out, "%s/%s\n", strcmp(directory, "/") ? directory : "",
                ss_string(group, "pattern"));
    else
        fprintf(out, "%s%s(in no directory)\n", ss_string(group, "pattern"),
                *ss_string(group, "pattern") ? " " : "");
}

static void print(const struct ss_query *query, const json_t *document, FILE *out, bool is_kernfs)
{
    const json_t *part = json_object_get(document, is_kernfs ? "kernfs" : "dentries"), *group;

    (void)query;
    fprintf(out, "%lld %s, %s", ss_number(part, "objects"), is_kernfs ? "kernfs nodes" : "dentries",
            SS_BYTES(ss_number(part, "bytes")));
    if (!is_kernfs)
        fprintf(out, "; %lld are negative, %s", ss_number(part, "negative"),
                SS_BYTES(ss_number(part, "negative_bytes")));
    fprintf(out, ".\n\n%10s %10s  %s%-11s  %s\n", "Bytes", "Objects", is_kernfs ? "" : "Kind      ",
            "File system", is_kernfs ? "Path, with all below it" : "Path");
    ss_json_each(group, json_object_get(part, "groups"))
        print_group(out, group, is_kernfs);
    ss_print_more_groups(out, part);
}

static void print_dentries(const struct ss_query *query, const json_t *document, FILE *out)
{
    print(query, document, out, false);
}

static void print_kernfs(const struct ss_query *query, const json_t *document, FILE *out)
{
    print(query, document, out, true);
}

const struct ss_view ss_dentries_view = {.name = "dentries",
                                         .build = build_dentries,
                                         .print = print_dentries,
                                         .options = "limit",
                                         .links = "example=whatis"};
const struct ss_view ss_kernfs_view = {.name = "kernfs",
                                       .build = build_kernfs,
                                       .print = print_kernfs,
                                       .options = "limit",
                                       .links = "example=whatis"};
