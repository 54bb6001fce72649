/* Joins the lines that mail has wrapped, and hands each line to the readers that want it. */
#include "source/text/reports/reader.h"

enum {
    PATIENCE = 200, /* lines of no use to a reader; a backtrace with registers has over 60 */
    NARROWEST = 50, /* mail, less its quoting */
    MAX_PIECES = 12,
};

static const struct ss_reader *const readers[] = {
    &ss_slub_reader,     &ss_kfence_reader, &ss_libkmem_reader,
    &ss_kmemleak_reader, &ss_traces_reader, &ss_allocinfo_reader,
    &ss_meminfo_reader,  &ss_oom_reader,    &ss_links_reader,
};

struct ss_dispatcher {
    struct ss_reports *reports;
    struct seat {
        void *state;
        int patience; /* 0 while the reader has no report */
        uint64_t caller;
    } seats[SS_COUNT(readers)];
    size_t uses;
    /* The line before, which the next one may continue. */
    struct ss_text_line held;
    int pieces;
    char text[SS_MAX_LINE], file[SS_MAX_LINE];
};

static void end_report(struct ss_dispatcher *dispatcher, size_t index)
{
    if (readers[index]->end)
        readers[index]->end(dispatcher->seats[index].state, dispatcher->reports);
}

static void deliver(struct ss_dispatcher *dispatcher, const struct ss_text_line *line)
{
    if (line->time.kind > SS_UPTIME && !*line->text && !line->logged)
        dispatcher->reports->time = line->time;
    for (size_t i = 0; i < SS_COUNT(readers) && *line->text; i++) {
        struct seat *seat = &dispatcher->seats[i];

        if (readers[i]->opens(line->text)) {
            seat->patience = PATIENCE;
            seat->caller = line->caller;
        }
        if (!seat->patience)
            continue;
        if ((line->caller == seat->caller || !line->caller) &&
            readers[i]->take(seat->state, dispatcher->reports, line)) {
            seat->patience = PATIENCE;
            dispatcher->uses++;
        } else if (!--seat->patience) {
            end_report(dispatcher, i);
        }
    }
}

static bool opens_report(const char *text)
{
    for (size_t i = 0; i < SS_COUNT(readers); i++)
        if (readers[i]->opens(text))
            return true;
    return false;
}

/* Where no line has a prefix, only its first word tells that a line goes on from the one before. */
static bool starts_mid_line(const char *text)
{
    static const char *const starts[] = {
        "age=",    "cpu=",     "pid=",  "cpus=",  "nodes=",      "waste=",  "fp=",
        "flags=",  "used=",    "size=", "cache=", "@offset",     "First ",  "byte ",
        "instead", "of 0x",    "func:", "(in ",   "overwritten", "corrupt", "Redzone overwritten",
        "(age ",   "kfence-#",
    };
    size_t length = strcspn(text, " ");

    for (size_t i = 0; i < SS_COUNT(starts); i++)
        if (ss_starts(text, starts[i]))
            return !ss_starts(text, "kfence-#") || text[length - 2] == ')';
    /* A module's name, or the rest of "First byte 0x0 instead of 0xcc". */
    return (*text == '[' && text[1] != '<' && text[length - 1] == ']') ||
           (ss_starts(text, "0x") && length <= 4);
}

static bool continues(const struct ss_dispatcher *dispatcher, const struct ss_text_line *line)
{
    const struct ss_text_line *held = &dispatcher->held;

    if (!dispatcher->pieces || dispatcher->pieces == MAX_PIECES || line->logged ||
        line->time.kind || held->width + 1 + strcspn(line->text, " ") < NARROWEST ||
        strlen(held->text) + 1 + strlen(line->text) >= SS_MAX_LINE)
        return false;
    if (starts_mid_line(line->text) ||
        (ss_starts(held->text, "BUG") && !strstr(held->text, "): ") && !strstr(held->text, " in ")))
        return true;
    /* dmesg leaves the time out, and indents instead, where one message has several lines. */
    return held->logged && (!*held->text || !opens_report(line->text));
}

static void flush(struct ss_dispatcher *dispatcher)
{
    if (dispatcher->pieces)
        deliver(dispatcher, &dispatcher->held);
    dispatcher->pieces = 0;
}

void ss_dispatch(struct ss_dispatcher *dispatcher, const struct ss_text_line *line)
{
    struct ss_text_line *held = &dispatcher->held;
    char *to = dispatcher->text;

    if (continues(dispatcher, line)) {
        to += strlen(to);
        if (to > dispatcher->text)
            *to++ = ' ';
        held->width = line->width;
    } else {
        flush(dispatcher);
        *held = *line;
        held->text = dispatcher->text;
        if (line->file)
            held->file = memcpy(dispatcher->file, line->file, strlen(line->file) + 1);
    }
    memcpy(to, line->text, strlen(line->text) + 1);
    dispatcher->pieces++;
}

struct ss_dispatcher *ss_dispatcher_create(struct ss_reports *reports,
                                           const struct ss_member *member)
{
    struct ss_dispatcher *dispatcher = calloc(1, sizeof(*dispatcher));
    bool good = dispatcher;

    reports->member = member;
    reports->time.kind = SS_NO_TIME;
    json_object_clear(reports->repeats);
    if (good)
        dispatcher->reports = reports;
    for (size_t i = 0; good && i < SS_COUNT(readers); i++)
        good = (dispatcher->seats[i].state = calloc(1, readers[i]->state_size + 1)) != NULL;
    if (good)
        return dispatcher;
    ss_dispatcher_end(dispatcher);
    ss_set_error(reports->log, "out of memory");
    return NULL;
}

void ss_dispatcher_end(struct ss_dispatcher *dispatcher)
{
    if (!dispatcher)
        return;
    flush(dispatcher);
    for (size_t i = 0; i < SS_COUNT(readers); i++) {
        if (dispatcher->seats[i].patience)
            end_report(dispatcher, i);
        free(dispatcher->seats[i].state);
    }
    free(dispatcher);
}

size_t ss_dispatcher_uses(const struct ss_dispatcher *dispatcher)
{
    return dispatcher->uses;
}
