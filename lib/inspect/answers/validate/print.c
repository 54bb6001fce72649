/* The text of a validation. */
#include "answers/owners/victims.h"
#include "answers/validate/report.h"
#include "answers/validate/reported.h"
#include "base/text.h"

enum {
    MAX_LISTED = 10
};

static bool has(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);

    return value && !json_is_null(value);
}

static void print_place(FILE *out, const json_t *symptom)
{
    fputs(ss_string(symptom, "kind"), out);
    if (has(symptom, "cache"))
        fprintf(out, " in %s", ss_string(symptom, "cache"));
    if (has(symptom, "object"))
        fprintf(out, ", object %s", ss_string(symptom, "object"));
    else if (has(symptom, "slab"))
        fprintf(out, ", slab %s", ss_string(symptom, "slab"));
}

static void print_outlines(FILE *out, const char *prefix, const json_t *symptoms, long long count)
{
    const json_t *symptom;

    ss_json_each(symptom, symptoms) {
        if (symptom_index == MAX_LISTED)
            break;
        fputs(prefix, out);
        print_place(out, symptom);
        fprintf(out, ": %s\n", ss_string(symptom, "text"));
        count--;
    }
    if (count > 0)
        fprintf(out, "%s%lld more\n", prefix, count);
}

static void print_history(FILE *out, int indent, const json_t *holder)
{
    ss_print_tracks(out, indent, holder);
    if (ss_flag(holder, "tracks_overwritten"))
        fprintf(out, "%*sthe damage ran over its tracks\n", indent, "");
}

static void print_neighbour(FILE *out, const json_t *finding)
{
    const json_t *neighbour = json_object_get(finding, "neighbour");

    if (!strcmp(ss_string(neighbour, "role"), "source")) {
        fprintf(out, "  the damage runs on from the neighbour %s (%s), the likely culprit:\n",
                ss_string(neighbour, "object"), ss_string(neighbour, "state"));
        print_history(out, 4, neighbour);
    } else if (has(finding, "neighbour")) {
        fprintf(out, "  the damage spans %lld slots, and runs into the neighbour %s (%s)\n",
                ss_number(finding, "slots"), ss_string(neighbour, "object"),
                ss_string(neighbour, "state"));
    }
}

static void print_link(FILE *out, const json_t *link)
{
    if (ss_flag(link, "inferred"))
        fprintf(out,
                "  inferred: %s was written over this object's free pointer; the object has been "
                "allocated again since\n",
                ss_string(link, "written"));
    else if (has(link, "seen_at"))
        fprintf(out, "  the value came from this object's free pointer, which holds %s\n",
                ss_string(link, "written"));
}

static void print_finding(FILE *out, const json_t *finding)
{
    const json_t *look;

    print_place(out, finding);
    if (has(finding, "state"))
        fprintf(out, " (%s, %lld bytes)", ss_string(finding, "state"), ss_number(finding, "size"));
    fprintf(out, "\n  %s", ss_string(finding, "text"));
    if (has(finding, "offset"))
        fprintf(out, " (offset %lld)", ss_number(finding, "offset"));

    fprintf(out, "\n  usual cause: %s\n", ss_string(finding, "meaning"));
    if (has(finding, "child"))
        fprintf(out, "  in the cgroup's own cache %s\n", ss_string(finding, "child"));
    print_link(out, json_object_get(finding, "link"));
    ss_json_each(look, json_object_get(finding, "looks"))
        fprintf(out, "  %s %s\n", look_index ? "or like" : "looks like", ss_string(look, "text"));
    ss_print_hexdump(out, finding);
    ss_print_victim(out, finding);
    print_history(out, 2, finding);
    ss_print_reported(out, finding);
    print_neighbour(out, finding);
    print_outlines(out, "  led to ", json_object_get(finding, "consequences"),
                   ss_number(finding, "consequence_count"));
    fputc('\n', out);
}

static void print_gap(FILE *out, const json_t *gap, long long all_caches)
{
    long long caches = ss_number(gap, "caches");
    const json_t *examples = json_object_get(gap, "examples"), *example;

    fprintf(out, "  no %s in ", ss_string(gap, "check"));
    if (caches != 1 && (caches == all_caches || !caches)) {
        fputs(caches ? "any cache" : "the blocks of SLOB", out);
    } else {
        ss_json_each(example, examples)
            fprintf(out, "%s%s", example_index ? ", " : "", json_string_value(example));
        if (caches > (long long)json_array_size(examples))
            fprintf(out, " and %lld more", caches - (long long)json_array_size(examples));
    }
    fprintf(out, ": %s", ss_string(gap, "loss"));
    if (has(gap, "setting"))
        fprintf(out, "; %s turns this on", ss_string(gap, "setting"));
    fputc('\n', out);
}

static void print_set_apart(FILE *out, const json_t *document)
{
    const json_t *unreadable = json_object_get(document, "unreadable");
    const json_t *gaps = json_object_get(document, "unchecked"), *item;

    if (ss_number(document, "in_flight_count"))
        fputs("In flight (an operation was under way; not damage):\n", out);
    print_outlines(out, "  ", json_object_get(document, "in_flight"),
                   ss_number(document, "in_flight_count"));
    if (json_array_size(unreadable))
        fputs("Unreadable (missing from the source; not damage):\n", out);
    ss_json_each(item, unreadable) {
        if (item_index == MAX_LISTED) {
            fprintf(out, "  slabs of %zu more caches\n", json_array_size(unreadable) - MAX_LISTED);
            break;
        }
        fprintf(out, "  %s: %lld slab%s, such as the one at %s\n", ss_string(item, "cache"),
                ss_number(item, "slabs"), ss_plural(ss_number(item, "slabs")),
                ss_string(item, "example"));
    }
    if (json_array_size(gaps))
        fputs("Not checked:\n", out);
    ss_json_each(item, gaps)
        print_gap(out, item, ss_number(json_object_get(document, "checked"), "caches"));
}

static void print_verdict(FILE *out, const json_t *document)
{
    const json_t *checked = json_object_get(document, "checked");
    const json_t *damaged = json_object_get(document, "damaged_caches"), *cache;
    long long count = ss_number(document, "finding_count");
    size_t shown = json_array_size(json_object_get(document, "findings"));

    fprintf(out, "Checked %lld cache%s, %lld slab%s, %lld object%s (%lld with guard bytes): ",
            ss_number(checked, "caches"), ss_plural(ss_number(checked, "caches")),
            ss_number(checked, "slabs"), ss_plural(ss_number(checked, "slabs")),
            ss_number(checked, "objects"), ss_plural(ss_number(checked, "objects")),
            ss_number(checked, "guarded_objects"));
    if (!count) {
        fputs(ss_flag(document, "complete") ? "no damage found.\n"
                                            : "no damage found in what could be read.\n",
              out);
        return;
    }
    fprintf(out, "%lld finding%s", count, ss_plural(count));
    ss_json_each(cache, damaged) {
        if (cache_index == MAX_LISTED) {
            fprintf(out, " and %zu more", json_array_size(damaged) - MAX_LISTED);
            break;
        }
        fprintf(out, "%s%s", cache_index ? ", " : " in ", ss_string(cache, "cache"));
        if (json_array_size(damaged) > 1)
            fprintf(out, " (%lld)", ss_number(cache, "findings"));
    }
    fputs(".\n", out);
    if ((long long)shown < count)
        fprintf(out, "Only %zu are shown: name a cache, or raise the limit.\n", shown);
}

void ss_print_validation(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *finding;

    (void)query;
    ss_json_each(finding, json_object_get(document, "findings"))
        print_finding(out, finding);
    print_set_apart(out, document);
    print_verdict(out, document);
}
