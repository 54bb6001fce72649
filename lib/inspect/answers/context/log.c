/* The kernel's log, as dmesg prints it. */
#include "answers/context/shared.h"
#include "scope.h"

bool ss_query_klog(const struct ss_query *query, struct ss_klog *klog)
{
    if (query->heap)
        return ss_needs_kernel(query, "a log") && ss_klog_read(klog, query->heap->host);
    if (query->scope->running_kernel)
        return ss_klog_read_running(klog, query->log);
    return ss_fail(query->log, "saved counters hold no kernel's log; name a dump with --core");
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_klog klog = {0};
    bool read = ss_query_klog(query, &klog);
    json_t *lines = json_array();

    ss_vec_each(line, &klog.lines)
        ss_push(lines, json_pack("{so si so}", "time", ss_json_seconds(line->nanoseconds), "level",
                                 line->level, "text", ss_json_text(line->text)));
    ss_put(document, "log", lines);
    if (klog.overwritten)
        ss_note(query->log, SS_NOTE_INFO,
                "the log's buffer was full, and its oldest lines are gone");
    ss_klog_deinit(&klog);
    return read;
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *line;

    (void)query;
    ss_json_each(line, json_object_get(document, "log")) {
        const char *text = ss_string(line, "text"), *tab;

        fprintf(out, "[%12.6f] ", json_number_value(json_object_get(line, "time")));
        /* A tab is harmless, and the kernel indents with it. */
        for (; (tab = strstr(text, "\\x09")); text = tab + strlen("\\x09"))
            fprintf(out, "%.*s\t", (int)(tab - text), text);
        fprintf(out, "%s\n", text);
    }
}

const struct ss_view ss_log_view = {.name = "log",
                                    .counters = true,
                                    .build = build,
                                    .caches_suffice = ss_needs_no_slabs,
                                    .print = print};
