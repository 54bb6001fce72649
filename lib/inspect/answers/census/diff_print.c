#include "answers/census/diff.h"
#include "answers/json.h"
#include "base/text.h"

enum {
    DEFAULT_LIMIT = 20,
    NAMES_SHOWN = 4,
};

#define SIGNED_BYTES(bytes) format_signed((char[20]){0}, bytes)

static const char *format_signed(char buffer[20], double bytes)
{
    double size = bytes < 0 ? -bytes : bytes;

    snprintf(buffer, 20, "%s%s",
             bytes < 0   ? "-"
             : bytes > 0 ? "+"
                         : "",
             SS_BYTES((uint64_t)SS_MIN(size, 1e19)));
    return buffer;
}

static void print_summary(const json_t *diff, bool has_caches, FILE *out)
{
    long long seconds = ss_number(diff, "seconds"), samples = ss_number(diff, "samples");
    const json_t *caches = json_object_get(diff, "caches"), *change;
    size_t stacks = json_array_size(json_object_get(diff, "stacks"));
    double total = 0;

    ss_json_each(change, caches)
        total += (double)ss_number(change, "bytes");
    if (json_object_get(diff, "total_bytes"))
        fprintf(out, "%zu of the listed caches changed, and all caches together by %s",
                json_array_size(caches), SIGNED_BYTES((double)ss_number(diff, "total_bytes")));
    else if (!has_caches)
        fprintf(out, "%zu stack%s changed", stacks, ss_plural(stacks));
    else
        fprintf(out, "%zu cache%s changed, by %s in all", json_array_size(caches),
                ss_plural(json_array_size(caches)), SIGNED_BYTES(total));
    if (samples)
        fprintf(out, ", over %lld samples", samples);
    if (seconds)
        fprintf(out, " in %lld:%02lld:%02lld", seconds / 3600, seconds / 60 % 60, seconds % 60);
    fputs(".\n", out);
}

static void print_side(const char *title, const json_t *side, FILE *out)
{
    fprintf(out, "%s: %s", title, ss_string(side, "name"));
    if (ss_number(side, "sample"))
        fprintf(out, ", sample %lld", ss_number(side, "sample"));
    fputc('\n', out);
}

static void print_names(const json_t *names, FILE *out)
{
    size_t count = json_array_size(names);

    for (size_t i = 0; i < SS_MIN(count, NAMES_SHOWN); i++)
        fprintf(out, "%s%s", i ? ", " : "", json_string_value(json_array_get(names, i)));
    if (count > NAMES_SHOWN)
        fprintf(out, " and %zu more", count - NAMES_SHOWN);
}

static void print_change(const json_t *diff, const json_t *change, FILE *out)
{
    double bytes = (double)ss_number(change, "bytes"), seconds = (double)ss_number(diff, "seconds");
    double own_seconds = (double)ss_number(change, "seconds");
    const json_t *aliases = json_object_get(change, "aliases");
    const char *state = ss_string(change, "state");
    char course[48];

    fprintf(out, "%11s %+10lld %10s %7lld", SIGNED_BYTES(bytes), ss_number(change, "objects"),
            SS_BYTES(ss_number(change, "new_bytes")), ss_number(change, "size"));
    if (seconds > 0)
        fprintf(out, " %11s",
                SIGNED_BYTES(bytes * 3600 / (own_seconds > 0 ? own_seconds : seconds)));
    snprintf(course, sizeof(course), "%lld/%lld", ss_number(change, "rises"),
             ss_number(change, "falls"));
    if (ss_number(diff, "samples"))
        fprintf(out, " %9s", json_object_get(change, "rises") ? course : "-");
    fprintf(out, "  %s", ss_string(change, "name"));
    if (strcmp(state, "changed"))
        fprintf(out, " (%s)", state);
    if (ss_flag(change, "merged")) {
        fputs(json_array_size(aliases) ? " (merged with " : " (merged", out);
        print_names(aliases, out);
        fputc(')', out);
    }
    fputc('\n', out);
}

static void print_stack(const json_t *diff, const json_t *group, FILE *out)
{
    (void)diff;
    fputc('\n', out);
    if (ss_number(group, "bytes"))
        fprintf(out, "%s, ", SIGNED_BYTES((double)ss_number(group, "bytes")));
    fprintf(out, "%+lld objects (%lld to %lld)%s%s, allocated by:\n", ss_number(group, "objects"),
            ss_number(group, "old_objects"), ss_number(group, "new_objects"),
            *ss_string(group, "cache") ? " in " : "", ss_string(group, "cache"));
    ss_print_stack(out, 4, json_object_get(group, "stack"));
}

static void print_items(const json_t *diff, const char *key, uint64_t limit,
                        void (*print)(const json_t *diff, const json_t *item, FILE *out), FILE *out)
{
    const json_t *items = json_object_get(diff, key);
    size_t count = json_array_size(items), shown = limit ? SS_MIN(limit, count) : count;

    for (size_t i = 0; i < shown; i++)
        print(diff, json_array_get(items, i), out);
    if (shown < count)
        fprintf(out, "... and %zu more; -N 0 shows all %s\n", count - shown, key);
}

void ss_print_diff(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *diff = json_object_get(document, "diff");
    uint64_t limit = DEFAULT_LIMIT;

    ss_option_number(query, "limit", &limit);
    print_summary(diff, ss_flag(json_object_get(document, "compared"), "caches"), out);
    print_side("Old", json_object_get(json_object_get(document, "compared"), "old"), out);
    print_side("New", json_object_get(json_object_get(document, "compared"), "new"), out);
    if (json_array_size(json_object_get(diff, "caches")))
        fprintf(out, "\n     Growth    Objects        Now Objsize%s%s  Name\n",
                ss_number(diff, "seconds") ? "    Per hour" : "",
                ss_number(diff, "samples") ? "   Up/Down" : "");
    print_items(diff, "caches", limit, print_change, out);
    if (json_object_get(diff, "unknown")) {
        fputs("\nUnknown, being missing from a partial sample: ", out);
        print_names(json_object_get(diff, "unknown"), out);
        fputs(".\n", out);
    }
    print_items(diff, "stacks", limit, print_stack, out);
}
