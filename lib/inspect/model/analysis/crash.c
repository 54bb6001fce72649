/*
 * Every machine words an oops in its own way, but all print "[#N]" in one line, then the task,
 * the registers and a trace. Only those common parts are relied on.
 */
#include "model/analysis/crash.h"

#include <ctype.h>
#include <stdio.h>

#include "model/analysis/reader.h"

enum {
    HEADLINE_REACH = 32, /* lines before the one with "[#N]" */
    REPORT_REACH = 256,
};

/* Oopses that follow each other as closely are one accident, and the first tells its cause. */
static const uint64_t SAME_ACCIDENT = 5000000000;
static const char PANIC[] = "Kernel panic - not syncing: ", HEX[] = "0123456789abcdef";

static const char *const headlines[] = {
    "BUG: kernel NULL", "BUG: Kernel NULL", "BUG: unable to", "BUG: Unable to",
    "Unable to handle", "kernel BUG at",    "Kernel BUG at",  NULL};
static const char *const ends[] = {
    "---[ end", "</TASK>", "RIP: 0033:", "Kernel Offset:", "Last Break", "RIP  [<", NULL};
static const char *const consequences[] = {"Fatal exception", "Attempted to kill", "Oops", "Aiee",
                                           NULL};
static const char *const requests[] = {"sysrq triggered", NULL};

static bool starts_with(const char *text, const char *start)
{
    return !strncmp(text, start, strlen(start));
}

static bool starts_with_any(const char *text, const char *const *starts)
{
    while (*starts && !starts_with(text, *starts))
        starts++;
    return *starts;
}

static const char *text_of(const struct ss_klog *klog, size_t line)
{
    const char *text = klog->lines.at[line].from_user ? "" : klog->lines.at[line].text;

    return text + strspn(text, " \t");
}

bool ss_is_oops(const struct ss_klog_line *line)
{
    const char *mark = line->from_user ? NULL : strstr(line->text, " [#");
    size_t digits = mark ? strspn(mark + 3, "0123456789") : 0;

    return digits && mark[3 + digits] == ']';
}

/* "CPU: 0 UID: 0 PID: 1332 Comm: ip Not tainted 6.12.0 #1" */
static bool read_task(const char *text, struct ss_crash *crash)
{
    static const char *const after[] = {" Kdump: ", " Not tainted", " Tainted: "};
    const char *pid = strstr(text, " PID: "), *name = strstr(text, " Comm: ");

    if (!starts_with(text, "CPU: ") || !pid || !name || crash->pid >= 0)
        return false;
    crash->cpu = (int)strtol(text + strlen("CPU: "), NULL, 10);
    crash->pid = (int)strtol(pid + strlen(" PID: "), NULL, 10);
    name += strlen(" Comm: ");

    size_t length = strlen(name);

    for (size_t i = 0; i < SS_COUNT(after); i++) {
        const char *end = strstr(name, after[i]);

        if (end)
            length = SS_MIN(length, (size_t)(end - name));
    }
    snprintf(crash->task, sizeof(crash->task), "%.*s", (int)length, name);
    return true;
}

/* "name+0x1f/0x80 [module]" anywhere in the line. A question mark says that it is a leftover. */
static void read_frame(const char *text, struct ss_crash *crash)
{
    const char *plus = strstr(text, "+0x"), *name = plus;
    const char *slash = plus ? plus + 3 + strspn(plus + 3, HEX) : "";

    if (!starts_with(slash, "/0x") || strstr(text, "? ") || strstr(text, "(unreliable)") ||
        crash->depth == SS_MAX_FRAMES)
        return;
    while (name > text && (isalnum((unsigned char)name[-1]) || strchr("_.$", name[-1])))
        name--;

    const char *module = slash + 3 + strspn(slash + 3, HEX);
    int tagged = starts_with(module, " [") ? 2 + (int)strcspn(module + 2, " ]") : 0;
    char *frame = crash->frames[crash->depth];

    snprintf(frame, sizeof(crash->frames[0]), "%.*s%.*s%s", (int)(slash - name), name, tagged,
             module, tagged ? "]" : "");
    /* Some machines begin the trace with the faulting function, and some leave it out. */
    crash->depth += crash->depth != 1 || strcmp(frame, crash->frames[0]);
}

/* "RAX: 0000000000000001 RSP: 0018:ffff...", "x1 : ...", or rows of values behind one name. */
static void read_registers(const char *text, struct ss_crash *crash, char name[12], unsigned *row)
{
    for (size_t length; *(text += strspn(text, " :")); text += length) {
        length = strcspn(text, " :");
        if (length == 16 && strspn(text, HEX) == 16 && *name) {
            struct ss_crash_register *next = &crash->registers[crash->register_count];

            if (crash->register_count == SS_CRASH_REGISTERS)
                return;
            snprintf(next->name, sizeof(next->name), *row ? "%s+%u" : "%s", name, *row % 100);
            next->value = strtoull(text, NULL, 16);
            crash->register_count++;
            ++*row;
        } else if (isalpha((unsigned char)*text)) {
            bool is_name = text[length + strspn(text + length, " ")] == ':' && length < 12;

            snprintf(name, 12, "%.*s", is_name ? (int)length : 0, text);
            *row = 0;
        }
    }
}

static void read_body(const struct ss_klog *klog, size_t first, struct ss_crash *crash)
{
    bool in_trace = false;
    char name[12] = "";
    unsigned row = 0;

    for (size_t i = first + 1; i < klog->lines.count && i < first + REPORT_REACH; i++) {
        const char *text = text_of(klog, i);

        if (starts_with_any(text, ends) || ss_is_oops(&klog->lines.at[i]) ||
            starts_with(text, PANIC) ||
            (in_trace && (starts_with(text, "Modules linked") || starts_with(text, "CPU: "))))
            break;
        if (read_task(text, crash))
            continue;
        in_trace |= !strncasecmp(text, "Call Trace", 10) || starts_with(text, "[<");
        if (in_trace || (crash->exception && !crash->depth))
            read_frame(text, crash);
        if (!in_trace && crash->exception)
            read_registers(text, crash, name, &row);
    }
}

/* The last long hexadecimal word of a line that speaks of an access. */
static void read_address(const char *text, struct ss_crash *crash)
{
    if (!strstr(text, "address") && !strstr(text, "to handle") && !strstr(text, "dereference"))
        return;
    for (size_t length; *(text += strspn(text, " :")); text += length) {
        length = strcspn(text, " :");
        if (starts_with(text, "TEID"))
            return;
        if (starts_with(text, "0x") || (length >= 8 && strspn(text, HEX) == length) ||
            starts_with(text, "(null)")) {
            crash->has_address = true;
            crash->address = strtoull(text, NULL, 16);
        }
    }
}

/* "Oops: general protection fault: 0000 [#1] SMP" says "general protection fault". */
static void shorten(const char *text, char message[SS_CRASH_TEXT])
{
    size_t length = strstr(text, " [#") - text;

    if (length > 6 && starts_with(text + length - 6, ": ") && strspn(text + length - 4, HEX) == 4)
        length -= 6;
    if (length > 6 && starts_with(text, "Oops: ")) {
        text += 6;
        length -= 6;
    }
    snprintf(message, SS_CRASH_TEXT, "%.*s", (int)length, text);
}

static bool are_close(const struct ss_klog *klog, size_t earlier, size_t later)
{
    return klog->lines.at[later].nanoseconds <= klog->lines.at[earlier].nanoseconds + SAME_ACCIDENT;
}

void ss_decode_oops(const struct ss_klog *klog, size_t line, struct ss_crash *crash)
{
    *crash =
        (struct ss_crash){.found = true, .exception = true, .line = line, .pid = -1, .cpu = -1};
    shorten(klog->lines.at[line].text, crash->message);
    for (size_t i = line; i-- && line - i <= HEADLINE_REACH && are_close(klog, i, line) &&
                          !ss_is_oops(&klog->lines.at[i]);) {
        const char *text = text_of(klog, i);

        if (starts_with(text, "Failing address:"))
            read_address(text, crash);
        if (starts_with_any(text, headlines)) {
            snprintf(crash->message, sizeof(crash->message), "%s", text);
            crash->line = i;
            break;
        }
    }
    read_address(crash->message, crash);
    read_body(klog, line, crash);
    /* Before Linux 5.0, sysrq crashed the kernel by writing to address 0. */
    crash->deliberate = starts_with(crash->frames[0], "sysrq_handle_crash");
}

/* kdump takes over in the oops, before any line about a panic. It leaves its CPU in panic_cpu. */
static bool ended_in_oops(const struct ss_klog *klog, struct ss_host *host, size_t oops)
{
    uint64_t variable = host ? ss_global(host, "panic_cpu") : 0;
    uint32_t cpu;

    if (!host || host->source->changing)
        return false;
    if (variable && ss_read32(host->source, variable, &cpu))
        return cpu != UINT32_MAX;
    return klog->lines.count - oops < REPORT_REACH && are_close(klog, oops, klog->lines.count - 1);
}

void ss_find_crash(const struct ss_klog *klog, struct ss_host *host, struct ss_crash *crash)
{
    size_t none = SIZE_MAX, oops = none, latest = none, panic = none;

    for (size_t i = 0; i < klog->lines.count && panic == none; i++) {
        if (starts_with(text_of(klog, i), PANIC)) {
            panic = i;
        } else if (ss_is_oops(&klog->lines.at[i])) {
            oops = latest != none && are_close(klog, latest, i) ? oops : i;
            latest = i;
        }
    }

    const char *reason =
        panic == none ? "" : strstr(klog->lines.at[panic].text, PANIC) + strlen(PANIC);

    *crash = (struct ss_crash){.found = panic != none, .line = panic, .pid = -1, .cpu = -1};
    if (oops != none &&
        (panic == none ? ended_in_oops(klog, host, latest)
                       : starts_with_any(reason, consequences) && are_close(klog, latest, panic))) {
        ss_decode_oops(klog, oops, crash);
    } else if (panic != none) {
        snprintf(crash->message, sizeof(crash->message), "%s", text_of(klog, panic));
        crash->deliberate = starts_with_any(reason, requests);
        read_body(klog, panic, crash);
    }
    snprintf(crash->panic, sizeof(crash->panic), "%s", reason);
}
