/* The explanation as one screen of text. */
#include "answers/explain/explain.h"
#include "answers/owners/group_report.h"

enum {
    WIDTH = 100,
    FRAMES_SHOWN = 5,
    REPORTS_SHOWN = 3,
    CACHES_SHOWN = 4,
    EVIDENCE_SHOWN = 4,
    USUAL_LIMIT = 8,
};

/* Prints `lead` and a text, which goes on at `indent` where it is too long for a line. */
static void print_wrapped(FILE *out, const char *lead, int indent, const char *text)
{
    int column = fprintf(out, "%s", lead);

    for (bool first = true; *text; first = false) {
        int length = (int)strcspn(text, " ");

        if (!first && column + 1 + length > WIDTH)
            column = fprintf(out, "\n%*s", indent, "") - 1;
        else if (!first)
            column += fprintf(out, " ");
        column += fprintf(out, "%.*s", length, text);
        text += length + strspn(text + length, " ");
    }
    fputc('\n', out);
}

static void print_crash(FILE *out, const json_t *crash)
{
    const json_t *stack = json_object_get(crash, "stack"), *frame;
    char text[2048] = "";
    size_t used = 0;

    print_wrapped(out, ss_flag(crash, "deliberate") ? "Crashed on request: " : "Crashed: ", 2,
                  ss_string(crash, "message"));
    if (*ss_string(crash, "task"))
        used = snprintf(text, sizeof(text), "in %.64s (pid %lld)%s", ss_string(crash, "task"),
                        ss_number(crash, "pid"), json_array_size(stack) ? ": " : "");
    ss_json_each(frame, stack)
        if (frame_index < FRAMES_SHOWN)
            used += snprintf(text + used, sizeof(text) - used, "%s%.200s", frame_index ? " < " : "",
                             json_string_value(frame));
    if (used)
        print_wrapped(out, "  ", 4, text);
}

static void print_context(FILE *out, const json_t *explain)
{
    const json_t *context = json_object_get(explain, "context"),
                 *crash = json_object_get(explain, "crash"), *report;
    long long up = (long long)SS_MIN(json_number_value(json_object_get(context, "uptime")), 1e15);
    size_t shown = 0;

    if (*ss_string(context, "release")) {
        fprintf(out, "%s %s", strcmp(ss_string(context, "target"), "process") ? "Linux" : "Process",
                ss_string(context, "release"));
        if (up >= 2 * 86400)
            fprintf(out, ", up %lld days", up / 86400);
        else if (up)
            fprintf(out, ", up %lld:%02lld:%02lld", up / 3600, up / 60 % 60, up % 60);
        fprintf(out, "%s%s\n", *ss_string(context, "taint") ? ", tainted " : "",
                ss_string(context, "taint"));
    }
    if (json_is_object(crash))
        print_crash(out, crash);
    ss_json_each(report, json_object_get(context, "reports")) {
        if (strstr(ss_string(report, "text"), ss_string(crash, "message")) && json_is_object(crash))
            continue;
        if (shown++ < REPORTS_SHOWN)
            fprintf(out, "In the log at %.0f s: %.80s%s\n",
                    json_number_value(json_object_get(report, "time")), ss_string(report, "text"),
                    ss_number(report, "count") > 1 ? " (and again)" : "");
    }
}

static void print_memory(FILE *out, const json_t *explain)
{
    const json_t *memory = json_object_get(explain, "memory"), *cache;
    long long total = ss_number(memory, "total"), slab = ss_number(memory, "slab");
    char text[CACHES_SHOWN * 128] = "";
    size_t used = 0;

    if (slab) {
        fprintf(out, "%s: %s",
                strcmp(ss_string(json_object_get(explain, "context"), "target"), "process")
                    ? "Slab"
                    : "Heap",
                SS_BYTES(slab));
        fputs(ss_flag(explain, "partial") ? " in the caches listed" : "", out);
        if (total)
            fprintf(out, ", %.0f%% of %s RAM", 100 * (double)slab / (double)total, SS_BYTES(total));
        if (json_is_integer(json_object_get(memory, "unreclaimable")))
            fprintf(out, "; %s reclaimable, %s not", SS_BYTES(ss_number(memory, "reclaimable")),
                    SS_BYTES(ss_number(memory, "unreclaimable")));
        fputc('\n', out);
    }
    if (json_is_integer(json_object_get(memory, "large")))
        fprintf(
            out,
            "  of the unreclaimable part, %s is large kmalloc blocks and %s is not accounted for\n",
            SS_BYTES(ss_number(memory, "large")), SS_BYTES(ss_number(memory, "unexplained")));
    else if (ss_number(memory, "unexplained"))
        fprintf(out,
                "  of the unreclaimable part, %s is in no cache, as large kmalloc blocks are\n",
                SS_BYTES(ss_number(memory, "unexplained")));
    ss_json_each(cache, json_object_get(explain, "largest"))
        if (cache_index < CACHES_SHOWN)
            used += snprintf(text + used, sizeof(text) - used, "%s%.100s %s", used ? ", " : "",
                             ss_string(cache, "cache"), SS_BYTES(ss_number(cache, "bytes")));
    if (used)
        print_wrapped(out, "  largest: ", 4, text);
}

static void print_users(FILE *out, const json_t *explain)
{
    const json_t *user;

    ss_json_each(user, json_object_get(explain, "users"))
        if (user_index < CACHES_SHOWN)
            fprintf(out, "%s  %s of %s, allocated by %s\n", user_index ? "" : "Largest users:\n",
                    SS_MANY(ss_number(user, "objects")),
                    *ss_string(user, "cache") ? ss_string(user, "cache") : "the cache",
                    ss_string(user, "summary"));
}

static void print_suspect(FILE *out, const json_t *suspect, size_t rank, bool all)
{
    const json_t *line;
    char lead[64];
    bool sized = strcmp(ss_string(suspect, "kind"), "damage");

    snprintf(lead, sizeof(lead), "%zu. %.24s%s%s: ", rank, ss_string(suspect, "kind"),
             sized ? ", " : "", sized ? SS_BYTES(ss_number(suspect, "bytes")) : "");
    fputc('\n', out);
    print_wrapped(out, lead, 3, ss_string(suspect, "summary"));
    ss_json_each(line, json_object_get(suspect, "evidence"))
        if (all || line_index < (size_t)EVIDENCE_SHOWN + !sized)
            print_wrapped(out, "   - ", 5, json_string_value(line));
    ss_json_each(line, json_object_get(suspect, "next"))
        if (all || !line_index)
            fprintf(out, "   $ %s\n", json_string_value(line));
}

void ss_print_explanation(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *explain = json_object_get(document, "explain"),
                 *suspects = json_object_get(explain, "suspects"), *item;
    size_t count = json_array_size(suspects),
           limit = ss_option(query, "limit") ? ss_limit(query) : USUAL_LIMIT;
    bool whole = ss_flag(document, "complete"),
         objects = !strcmp(ss_string(explain, "depth"), "objects");

    if (ss_option_flag(query, "html", false)) {
        ss_print_html(document, out);
        return;
    }
    print_context(out, explain);
    print_memory(out, explain);
    print_users(out, explain);
    ss_json_each(item, suspects)
        if (item_index < limit)
            print_suspect(out, item, item_index + 1, limit == SIZE_MAX);
    if (count > limit)
        fprintf(out, "\n... and %zu more (-N 0 shows all)\n", count - limit);
    if (!count)
        fprintf(out, "\nNothing stands out%s.\n",
                !whole    ? " in what could be read"
                : objects ? ""
                          : " in what this source holds");
    if (count && objects)
        return;
    fputs(count ? "\n" : "", out);
    ss_json_each(item, json_object_get(explain, "limits"))
        print_wrapped(out, "   - ", 5, json_string_value(item));
    ss_json_each(item, json_object_get(explain, "next"))
        fprintf(out, "   $ %s\n", json_string_value(item));
}
