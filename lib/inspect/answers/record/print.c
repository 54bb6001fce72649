#include "answers/owners/group_report.h"
#include "answers/record/recording.h"
#include "base/text.h"

static double real(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static void print_heading(FILE *out, const json_t *record, const json_t *user)
{
    long long objects = ss_number(user, "objects"), unreferenced = ss_number(user, "unreferenced");
    const char *trend = ss_string(user, "trend");
    bool rough = ss_flag(record, "estimate") || ss_number(user, "samples") != objects;
    double growth = real(user, "bytes_per_second");

    fprintf(out, "%s%s in %lld object%s of %s", rough ? "about " : "",
            SS_BYTES(ss_number(user, "bytes")), objects, ss_plural(objects),
            ss_string(user, "cache"));
    if (!strcmp(trend, "growing"))
        fprintf(out, ", GROWING by %s a minute", SS_BYTES((uint64_t)SS_MAX(growth * 60, 0)));
    else if (!strcmp(trend, "new"))
        fprintf(out, ", all since %.1f s", real(record, "earlier_seconds"));
    else if (!strcmp(trend, "steady"))
        fputs(", steady", out);
    fputc('\n', out);
    if (unreferenced == objects)
        fprintf(out, "    nothing points to %s\n", objects == 1 ? "it" : "any of them");
    else if (unreferenced)
        fprintf(out, "    nothing points to %lld of them\n", unreferenced);
}

static void print_rates(FILE *out, const json_t *record, const json_t *user)
{
    long long allocations = ss_number(user, "allocations");

    fprintf(out, "    %lld allocation%s, %.1f a second", allocations, ss_plural(allocations),
            real(user, "allocations_per_second"));
    if (*ss_string(user, "trend"))
        fprintf(out, "; %lld live at %.1f s", ss_number(user, "earlier_objects"),
                real(record, "earlier_seconds"));
    fputc('\n', out);
}

static void print_share(FILE *out, const char *lead, const char *name, long long part,
                        long long whole)
{
    fprintf(out, "%s%s", lead, name);
    if (part < whole)
        fprintf(out, " (%lld%%)", 100 * part / whole);
}

static void print_origin(FILE *out, const json_t *user)
{
    long long objects = ss_number(user, "objects");
    const json_t *tasks = json_object_get(user, "tasks"), *item;
    const char *lead = "; in cgroup ";

    fputs(ss_flag(user, "in_interrupt") ? "    in an interrupt or softirq" : "    by ", out);
    ss_json_each(item, tasks)
        print_share(out, item_index ? ", " : "", ss_string(item, "name"),
                    ss_number(item, "objects"), objects);
    ss_json_each(item, json_object_get(user, "cgroups")) {
        if (!*ss_string(item, "path"))
            continue;
        print_share(out, lead, ss_string(item, "path"), ss_number(item, "objects"), objects);
        lead = ", ";
    }
    fputc('\n', out);
}

static void print_caveats(FILE *out, const json_t *record)
{
    long long missed = ss_number(record, "missed_allocations");
    long long missed_frees = ss_number(record, "missed_events") - missed;
    long long unknown = ss_number(record, "unknown_objects");

    if (ss_flag(record, "estimate"))
        fprintf(out,
                "An estimate from events alone: %s may look live, and kmalloc's caches of "
                "one size count as one.\n",
                ss_flag(record, "sees_bulk_and_rcu_frees") ? "a few freed objects"
                                                           : "objects freed in bulk or by RCU");
    if (ss_number(record, "sampling") > 1)
        fprintf(out,
                "The table filled up: as few as 1 allocation in %lld was kept, and the "
                "counts are scaled.\n",
                ss_number(record, "sampling"));
    if (missed)
        fprintf(out, "Missed: %lld allocation%s, of any cache.\n", missed, ss_plural(missed));
    /* The walker makes up for these. */
    if (missed_frees && ss_flag(record, "estimate"))
        fprintf(out, "Missed: %lld free%s, of any cache.\n", missed_frees, ss_plural(missed_frees));
    if (unknown)
        fprintf(out, "%lld more object%s could not be checked.\n", unknown, ss_plural(unknown));
}

void ss_print_recording(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *record = json_object_get(document, "record");
    const json_t *users = json_object_get(document, "users"), *user;
    size_t count = json_array_size(users), limit = ss_limit(query), growing = 0;
    long long objects = 0, bytes = 0;

    if (ss_option_flag(query, "folded", false)) {
        ss_print_view(query, ss_find_view("users"), query->options, document, out);
        return;
    }
    ss_json_each(user, users) {
        objects += ss_number(user, "objects");
        bytes += ss_number(user, "bytes");
        growing += !strcmp(ss_string(user, "trend"), "growing");
    }
    fprintf(out, "Recorded for %.1f s. Still live: %s in %lld object%s, from %zu stack%s",
            real(record, "seconds"), SS_BYTES(bytes), objects, ss_plural(objects), count,
            ss_plural(count));
    if (json_is_number(json_object_get(record, "earlier_seconds")) && count)
        fprintf(out, "; %zu growing", growing);
    fputs(".\n", out);
    print_caveats(out, record);
    for (size_t i = 0; i < SS_MIN(count, limit); i++) {
        user = json_array_get(users, i);
        fputc('\n', out);
        print_heading(out, record, user);
        print_rates(out, record, user);
        print_origin(out, user);
        ss_print_group(out, user);
    }
    if (count > limit)
        fputc('\n', out);
    ss_print_left_out(query, out, count, "stack");
}
