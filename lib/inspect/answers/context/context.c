/* What an engineer reads first: which system this is, how it ended, and what it said before. */
#include <inttypes.h>
#include <sys/utsname.h>
#include <time.h>

#include "answers/context/shared.h"
#include "model/analysis/crash.h"
#include "model/analysis/process_crash.h"
#include "model/analysis/reader.h"
#include "scope.h"

enum {
    FIRST_JIFFIES_SECONDS = 300 /* jiffies start this long before 2^32 */
};

static json_t *json_word(uint64_t word)
{
    return ss_json_format("0x%" PRIx64, word);
}

static json_t *json_known(int number)
{
    return number < 0 ? json_null() : json_integer(number);
}

static json_t *report_crash(const struct ss_klog *klog, const struct ss_crash *crash)
{
    json_t *stack = json_array(), *registers = json_object();

    for (size_t i = 0; i < crash->depth; i++)
        ss_push(stack, ss_json_text(crash->frames[i]));
    for (size_t i = 0; i < crash->register_count; i++)
        ss_put(registers, SS_SHOW(crash->registers[i].name), json_word(crash->registers[i].value));
    return json_pack("{so so sb so so so so so so so so sn}", "message",
                     ss_json_text(crash->message), "panic", ss_json_text_or_null(crash->panic),
                     "deliberate", crash->deliberate, "time",
                     ss_json_seconds(klog->lines.at[crash->line].nanoseconds), "task",
                     ss_json_text_or_null(crash->task), "pid", json_known(crash->pid), "cpu",
                     json_known(crash->cpu), "function",
                     ss_json_text_or_null(crash->exception ? crash->frames[0] : ""), "address",
                     crash->has_address ? json_word(crash->address) : json_null(), "registers",
                     registers, "stack", stack, "signal");
}

static json_t *report_reports(const struct ss_klog *klog, size_t end, struct ss_crash *scratch)
{
    struct ss_report reports[SS_MAX_REPORTS];
    json_t *list = json_array();

    for (size_t i = 0, count = ss_find_reports(klog, end, reports); i < count; i++) {
        const struct ss_klog_line *line = &klog->lines.at[reports[i].line];
        json_t *text;

        if (ss_is_oops(line)) {
            ss_decode_oops(klog, reports[i].line, scratch);
            text = ss_json_format("%s%s%s", scratch->message, scratch->depth ? " in " : "",
                                  scratch->frames[0]);
        } else {
            text = ss_json_text(line->text);
        }
        ss_push(list, json_pack("{ss so so so sI}", "kind", reports[i].kind, "time",
                                ss_json_seconds(line->nanoseconds), "text", text, "cache",
                                ss_json_text_or_null(reports[i].cache), "count",
                                (json_int_t)reports[i].count));
    }
    return list;
}

/* Without the log the rest is still worth having, but "no crash" must not be believed. */
static bool add_log(struct ss_query *query, json_t *context)
{
    struct ss_host *host = query->heap ? query->heap->host : NULL;
    struct ss_crash *crash = malloc(sizeof(*crash));
    struct ss_klog klog = {0};

    if (!crash)
        return ss_no_memory(query->log);
    if (ss_query_klog(query, &klog)) {
        ss_find_crash(&klog, host, crash);
        ss_put(context, "log_read", json_true());
        if (crash->found)
            ss_put(context, "crash", report_crash(&klog, crash));
        ss_put(context, "reports",
               report_reports(&klog, crash->found ? crash->line : SIZE_MAX, crash));
    } else {
        ss_note(query->log, SS_NOTE_UNREADABLE, "%s", query->log->error);
    }
    ss_klog_deinit(&klog);
    free(crash);
    return true;
}

static json_t *report_taint(uint64_t mask)
{
    static const char letters[] = "PFSRMBUDAWCIOELKXTNJ";
    char set[sizeof(letters)] = "";

    for (size_t bit = 0, count = 0; letters[bit]; bit++)
        if (mask >> bit & 1)
            set[count++] = letters[bit];
    return json_string(set);
}

static void add_kernel(struct ss_host *host, json_t *context)
{
    struct ss_field node = ss_any_field(host->types, "uts_namespace", "name.nodename");
    uint64_t names = ss_global(host, "init_uts_ns"), taint = ss_global(host, "tainted_mask"), now,
             hz;
    char name[65];

    if (names && node.exists &&
        ss_read_string(host->source, names + node.offset, name, sizeof(name)))
        ss_put(context, "hostname", ss_json_text(name));
    if (taint && ss_read64(host->source, taint, &taint))
        ss_put(context, "taint", report_taint(taint));
    if (host->ops->clock(host, &now, &hz) && hz && now >= (uint32_t)(-FIRST_JIFFIES_SECONDS * hz))
        ss_put(context, "uptime",
               json_real((double)(now - (uint32_t)(-FIRST_JIFFIES_SECONDS * hz)) / (double)hz));
}

static void add_running_kernel(json_t *context)
{
    FILE *tainted = fopen("/proc/sys/kernel/tainted", "re");
    struct utsname names;
    struct timespec now;
    char mask[32];

    if (!uname(&names)) {
        ss_put(context, "release", ss_json_text(names.release));
        ss_put(context, "hostname", ss_json_text(names.nodename));
    }
    if (!clock_gettime(CLOCK_BOOTTIME, &now))
        ss_put(context, "uptime", ss_json_seconds(now.tv_sec * 1000000000ULL + now.tv_nsec));
    if (tainted && fgets(mask, sizeof(mask), tainted))
        ss_put(context, "taint", report_taint(strtoull(mask, NULL, 10)));
    if (tainted)
        fclose(tainted);
}

static void add_process(struct ss_host *host, json_t *context)
{
    struct ss_process_crash crash;

    if (!ss_find_process_crash(host, &crash))
        return;

    const struct ss_thread *thread = crash.thread;
    json_t *stack = ss_json_stack(host, crash.frames + 1, crash.depth - 1),
           *function = ss_json_symbol(host, thread->pc) ?: json_word(thread->pc),
           *registers = json_object();

    ss_insert(stack, 0, json_incref(function));
    for (size_t i = 0; i < host->source->arch->registers.general; i++)
        ss_put(registers, thread->register_names[i], json_word(thread->registers[i]));
    ss_put(context, "crash",
           json_pack("{so sn sb sn so sI sn so so so so si}", "message",
                     ss_json_text(strsignal(crash.signal)), "panic", "deliberate", crash.deliberate,
                     "time", "task", ss_json_text_or_null(crash.program), "pid",
                     (json_int_t)thread->id, "cpu", "function", function, "address",
                     crash.has_address ? json_word(crash.address) : json_null(), "registers",
                     registers, "stack", stack, "signal", crash.signal));
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_host *host = query->heap ? query->heap->host : NULL;
    bool is_kernel = !host || host->is_kernel;
    json_t *context =
        json_pack("{ss so sn sn sn sb sn s[]}", "target", is_kernel ? "kernel" : "process",
                  "release", ss_json_text_or_null(host && host->identity ? host->identity : ""),
                  "hostname", "uptime", "taint", "log_read", false, "crash", "reports");

    if (!ss_put(document, "context", context))
        return ss_no_memory(query->log);
    if (!is_kernel)
        add_process(host, context);
    if (!is_kernel || (!host && !query->scope->running_kernel))
        return true;
    if (host)
        add_kernel(host, context);
    else
        add_running_kernel(context);
    return add_log(query, context);
}

static void print_uptime(FILE *out, const json_t *uptime)
{
    long long seconds = (long long)SS_MIN(json_number_value(uptime), 1e15), days = seconds / 86400;

    if (!json_is_number(uptime))
        return;
    fputs(", up ", out);
    if (days)
        fprintf(out, "%lld day%s ", days, ss_plural(days));
    fprintf(out, "%lld:%02lld:%02lld", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
}

static void print_crash(FILE *out, const json_t *crash)
{
    fprintf(out, "%s: %s\n", ss_flag(crash, "deliberate") ? "Crashed on request" : "Crashed",
            ss_string(crash, "message"));
    if (*ss_string(crash, "task"))
        fprintf(out, "  in %s (pid %lld)", ss_string(crash, "task"), ss_number(crash, "pid"));
    if (*ss_string(crash, "task") && json_is_integer(json_object_get(crash, "cpu")))
        fprintf(out, " on CPU %lld", ss_number(crash, "cpu"));
    if (*ss_string(crash, "task"))
        fputs(":\n", out);
    ss_print_stack(out, 4, json_object_get(crash, "stack"));
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *context = json_object_get(document, "context"), *report;
    const json_t *crash = json_object_get(context, "crash");
    bool is_kernel = !strcmp(ss_string(context, "target"), "kernel");

    (void)query;
    fprintf(out, "%s %s", is_kernel ? "Linux" : "Process",
            *ss_string(context, "release") ? ss_string(context, "release") : "of unknown release");
    if (*ss_string(context, "hostname"))
        fprintf(out, " on %s", ss_string(context, "hostname"));
    print_uptime(out, json_object_get(context, "uptime"));
    fprintf(out, "%s%s\n", *ss_string(context, "taint") ? ", tainted " : "",
            ss_string(context, "taint"));
    if (json_is_object(crash))
        print_crash(out, crash);
    else if (ss_flag(context, "log_read"))
        fputs("The log shows no crash.\n", out);
    else if (is_kernel)
        fputs("The log was not read, so it is unknown whether the kernel crashed.\n", out);
    ss_json_each(report, json_object_get(context, "reports")) {
        fprintf(out, "%s  [%12.6f] %s", report_index ? "" : "Reports in the log:\n",
                json_number_value(json_object_get(report, "time")), ss_string(report, "text"));
        fprintf(out, ss_number(report, "count") > 1 ? " (and %lld more)\n" : "\n",
                ss_number(report, "count") - 1);
    }
}

const struct ss_view ss_context_view = {.name = "context",
                                        .counters = true,
                                        .build = build,
                                        .caches_suffice = ss_needs_no_slabs,
                                        .print = print};
