/* The view "validate" on the reports of SLUB, KFENCE and libkmem. */
#include "answers/json.h"
#include "answers/reported/views.h"
#include "base/text.h"
#include "scope.h"

enum {
    DEFAULT_LIMIT = 100
};

static json_t *count_by_cache(const json_t *findings)
{
    json_t *list = json_array(), *by_name = json_object();
    const json_t *finding;

    ss_json_each(finding, findings) {
        const char *cache = ss_string(finding, "cache");

        if (!*cache)
            continue;
        if (!json_object_get(by_name, cache) &&
            ss_put(by_name, cache, json_pack("{ss}", "cache", cache)))
            ss_push(list, json_incref(json_object_get(by_name, cache)));
        json_t *entry = json_object_get(by_name, cache);

        ss_put(entry, "findings", json_integer(ss_number(entry, "findings") + 1));
    }
    json_decref(by_name);
    return list;
}

static bool build(struct ss_query *query, json_t *document)
{
    uint64_t limit = DEFAULT_LIMIT;
    json_t *findings;

    if (!ss_option_number(query, "limit", &limit) ||
        !ss_counters_report(query->scope->counters, SS_FINDINGS, SS_NEWEST, &findings) ||
        !(findings = ss_select_reported(query, findings, "reports")))
        return false;
    ss_put(document, "findings", findings);
    ss_put(document, "finding_count", json_integer((json_int_t)json_array_size(findings)));
    ss_put(document, "damaged_caches", count_by_cache(findings));
    ss_merge(document, json_pack("{s[] si s[] s[]}", "in_flight", "in_flight_count", 0,
                                 "unreadable", "unchecked"));
    while (limit && json_array_size(findings) > limit)
        json_array_remove(findings, json_array_size(findings) - 1);
    query->found = true;
    return true;
}

static void print_if(FILE *out, const char *before, const json_t *finding, const char *key)
{
    if (*ss_string(finding, key))
        fprintf(out, "%s%s", before, ss_string(finding, key));
}

static void print_finding(FILE *out, const json_t *finding)
{
    const json_t *consequence;

    fputs(ss_string(finding, "kind"), out);
    print_if(out, " in ", finding, "cache");
    print_if(out, ", object ", finding, "object");
    print_if(out, ", ", finding, "state");
    fprintf(out, "\n  %s", ss_string(finding, "text"));
    if (json_is_integer(json_object_get(finding, "offset")))
        fprintf(out, " (offset %lld)", ss_number(finding, "offset"));
    if (*ss_string(finding, "reporter") && *ss_string(finding, "found"))
        fprintf(out, ": 0x%s where 0x%s belongs", ss_string(finding, "found"),
                ss_string(finding, "expected"));
    fprintf(out, "\n  usual cause: %s\n", ss_string(finding, "meaning"));
    if (json_array_size(json_object_get(finding, "access"))) {
        fputs("  caught in:\n", out);
        ss_print_stack(out, 6, json_object_get(finding, "access"));
    }
    ss_print_tracks(out, 2, finding);
    ss_json_each(consequence, json_object_get(finding, "consequences"))
        fprintf(out, "  led to %s: %s\n", ss_string(consequence, "kind"),
                ss_string(consequence, "text"));
    print_if(out, "  reported by ", finding, "reporter");
    if (ss_number(finding, "repeats") > 1)
        fprintf(out, " %lld times, first", ss_number(finding, "repeats"));
    if (ss_number(finding, "line"))
        fprintf(out, " at line %lld of %s\n", ss_number(finding, "line"),
                ss_string(finding, "file"));
    fputc('\n', out);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *findings = json_object_get(document, "findings"), *item;
    long long count = ss_number(document, "finding_count");

    (void)query;
    ss_json_each(item, findings)
        print_finding(out, item);
    fprintf(out, "%lld finding%s", count, ss_plural(count));
    ss_json_each(item, json_object_get(document, "damaged_caches"))
        fprintf(out, "%s%s", item_index ? ", " : " in ", ss_string(item, "cache"));
    fputs(". These were reported earlier; no object was checked now.\n", out);
    if ((long long)json_array_size(findings) < count)
        fprintf(out, "Only %zu are shown: name a cache, or raise the limit.\n",
                json_array_size(findings));
}

const struct ss_view ss_reported_findings_view = {
    .name = "validate", .counters = true, .needs = SS_FINDINGS, .build = build, .print = print};
