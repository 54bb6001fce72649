/*
 * SLUB's reports. The order of their parts has changed:
 *   up to 6.10    BUG line, the wrong bytes, tracks, the object, FIX; before 5.13 behind "INFO: "
 *   6.11 to 6.14  BUG line, bytes and FIX for each damaged part, and then one object
 *   since 6.15    "[Poison overwritten]" with the bytes, then a BUG line that says "Object corrupt"
 */
#include "source/text/reports/slub.h"

#include <stdio.h>

enum {
    NEAR = 1 << 16
};

struct state {
    struct ss_slub_report report;
    json_t *stack; /* that frames go to */
    /* The report before. What follows on its object is a consequence. */
    json_t *cause;
    struct ss_printed_address cause_object;
};

static const char *behind_info(const char *text)
{
    return ss_starts(text, "INFO: ") ? text + 6 : text;
}

/* "BUG kmalloc-96 (Tainted: G O): message". Returns the message. */
static const char *read_bug(const char *text, char cache[SS_MAX_NAME + 1])
{
    if (!ss_starts(text, "BUG "))
        return NULL;
    const char *taint = strstr(text, " (Tainted:");

    if (!taint)
        taint = strstr(text, " (Not tainted");
    const char *end = taint ? strstr(taint, "):") : NULL;

    if (!end || taint < text + 4 || !ss_copy_text(cache, SS_MAX_NAME + 1, text + 4, taint))
        return NULL;
    return end + 2 + strspn(end + 2, " ");
}

static bool opens(const char *text)
{
    char cache[SS_MAX_NAME + 1];

    return read_bug(text, cache) || (*text == '[' && strstr(text, " overwritten] 0x"));
}

static const char *read_address(const char *text, struct ss_printed_address *address)
{
    const char *start = ss_match(text, " 0x "), *rest;
    uint64_t value = 0;

    if (!start)
        return NULL;
    rest = *start == '(' && strchr(start, ')') ? strchr(start, ')') + 1
                                               : ss_match(start, "%x", &value);
    if (!rest)
        return NULL;
    *address =
        (struct ss_printed_address){.given = true, .wide = rest - start == 16, .value = value};
    const char *after = ss_match(rest, " @offset=%u", &address->offset);

    address->has_offset = after;
    return after ? after : rest;
}

/* "0x...-0x... @offset=960. First byte 0x0 instead of 0xcc"; the offset came with Linux 5.5. */
static bool read_range(const char *text, struct ss_slub_report *report)
{
    struct ss_printed_address first, last;

    if (!(text = read_address(text, &first)) || *text != '-' ||
        !(text = read_address(text + 1, &last)))
        return false;
    first.has_offset = last.has_offset;
    first.offset = last.offset;
    report->first = first;
    report->last = last;
    report->has_values =
        ss_match(text, ". First byte %x instead of %x", &report->found, &report->expected);
    return true;
}

static bool is_consequence(const struct state *state, const json_t *finding)
{
    const struct ss_slub_report *report = &state->report;
    const struct ss_printed_address *object = &state->cause_object;

    if (!object->given ||
        !json_equal(json_object_get(state->cause, "cache"), json_object_get(finding, "cache")) ||
        json_equal(json_object_get(state->cause, "kind"), json_object_get(finding, "kind")))
        return false;
    if (report->object.given)
        return report->object.value == object->value && report->object.offset == object->offset;
    return report->has_values && report->first.value - object->value + NEAR < 2 * NEAR;
}

static void store(struct state *state, struct ss_reports *reports)
{
    struct ss_slub_report *report = &state->report;
    json_t *finding = report->line.number ? ss_slub_finding(report) : NULL;

    if (finding && is_consequence(state, finding)) {
        if (json_integer_value(json_object_get(state->cause, "repeats")) == 1)
            ss_add_consequence(state->cause, finding);
        json_decref(finding);
    } else if (report->line.number) {
        state->cause = ss_add_finding(reports, finding);
        state->cause_object = report->object;
    }
    for (int i = 0; i < 2; i++) {
        json_decref(report->tracks[i]);
        json_decref(report->callers[i]);
    }
    json_decref(report->later);
    memset(report, 0, sizeof(*report));
    state->stack = NULL;
}

static void end(void *arg, struct ss_reports *reports)
{
    struct state *state = arg;

    store(state, reports);
    state->cause_object.given = false;
}

static void begin(struct ss_slub_report *report, const struct ss_text_line *line,
                  const char *message, size_t length)
{
    report->line.number = line->number;
    snprintf(report->message, sizeof(report->message), "%.*s", (int)length, message);
}

static void take_bug(struct state *state, struct ss_reports *reports, const char *cache,
                     const char *message, const struct ss_text_line *line)
{
    struct ss_slub_report *report = &state->report;
    bool awaits_object =
        report->has_values && !report->object.given && !report->slab.given && !report->tracks[0];

    if (awaits_object && !strcmp(report->cache, cache) && !ss_match(message, "Object corrupt")) {
        struct ss_slub_report *later = calloc(1, sizeof(*later));

        if (later) {
            begin(later, line, message, strlen(message));
            memcpy(later->cache, cache, strlen(cache) + 1);
        }
        report->later = report->later ? report->later : json_array();
        if (json_array_size(report->later) < SS_MAX_TEXT_FRAMES)
            ss_push(report->later, later ? ss_slub_finding(later) : NULL);
        free(later);
        return;
    }
    if (!awaits_object || !ss_match(message, "Object corrupt")) {
        store(state, reports);
        begin(report, line, message, strlen(message));
    }
    memcpy(report->cache, cache, strlen(cache) + 1);
    if (ss_match(message, "Padding overwritten."))
        read_range(strchr(message, '.') + 1, report);
}

static bool take_track(struct state *state, const char *text)
{
    struct ss_slub_report *report = &state->report;
    const char *freed = ss_match(text, "Freed in "),
               *rest = freed ? freed : ss_match(text, "Allocated in ");
    uint64_t age, cpu, pid = 0;

    if (!rest)
        return false;
    state->stack = NULL;
    /* A cache that is destroyed lists many objects. The first stands for all. */
    if (report->tracks[!!freed])
        return true;
    ss_find_count(rest, "pid=", &pid);
    json_t *track = ss_new_track(
        pid, ss_find_count(rest, "cpu=", &cpu) ? json_integer((json_int_t)cpu) : json_null());

    if (ss_find_count(rest, "age=", &age))
        ss_put(track, "age_ticks", json_integer((json_int_t)age));
    report->tracks[!!freed] = track;
    report->callers[!!freed] = ss_read_frame(rest, NULL);
    state->stack = json_object_get(track, "stack");
    return true;
}

/* "Redzone ffff888104c2a3c0: cc cc 00  ...". */
static bool take_bytes(struct ss_slub_report *report, const char *text)
{
    bool payload = ss_starts(text, "Object ");
    struct ss_printed_bytes *bytes = payload                 ? &report->payload
                                     : report->payload.count ? &report->right
                                                             : &report->left;
    const char *at = payload || ss_starts(text, "Redzone ") ? strstr(text, ": ") : NULL;

    if (!at)
        return false;
    at++;
    for (int i = 0; i < 16 && *at == ' ' && strspn(at + 1, SS_HEX_DIGITS) == 2; i++, at += 3)
        if (bytes->count < sizeof(bytes->at))
            bytes->at[bytes->count++] = strtoul(at + 1, NULL, 16);
    return true;
}

static bool take_part(struct state *state, const char *text)
{
    struct ss_slub_report *report = &state->report;
    struct ss_printed_address address;
    const char *rest;

    if (take_track(state, text))
        return true;
    if ((rest = ss_match(text, "Slab ")) && read_address(rest, &address)) {
        report->slab = address;
    } else if ((rest = ss_match(text, "Object ")) && read_address(rest, &address)) {
        report->object = report->object.given ? report->object : address;
    } else if (ss_starts(text, "FIX ")) {
        if (!*report->cache && strstr(text, ": "))
            ss_copy_text(report->cache, sizeof(report->cache), text + 4, strstr(text, ": "));
    } else if (!(!report->first.given && read_range(text, report)) && !take_bytes(report, text)) {
        if (ss_ends_stack(text))
            state->stack = NULL;
        return ss_add_frame_line(state->stack, text);
    }
    state->stack = NULL;
    return true;
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;
    char cache[SS_MAX_NAME + 1];
    const char *text = line->text, *message = read_bug(text, cache);

    if (message) {
        take_bug(state, reports, cache, message, line);
    } else if (opens(text)) {
        store(state, reports);
        begin(&state->report, line, text + 1, strcspn(text + 1, "]"));
        read_range(strchr(text, ']') + 1, &state->report);
    } else {
        return take_part(state, behind_info(text));
    }
    return true;
}

const struct ss_reader ss_slub_reader = {sizeof(struct state), opens, take, end};
