#include <string.h>
#include <time.h>

#include "list.h"

enum {
    METER_WIDTH = 30,
    ROOMY = 14, /* lines that a screen needs to have meters */
};

static void put_source(const struct source *source)
{
    char name[1024];

    if (source->kind == SOURCE_KERNEL) {
        put(ACCENT, "running kernel");
        return;
    }
    slabscope_escape(name, sizeof(name), strcmp(source->name, "-") ? source->name : "stdin");
    put(ACCENT, source->kind == SOURCE_PID ? "process " : "");
    put_squeezed(ACCENT, basename(name)[0] ? basename(name) : name, 24);
}

static void put_sample(const struct session *session)
{
    time_t time = slabscope_sample_time(session->scope, session->sample);
    struct tm parts;
    char text[64];

    put_format(PLAIN, "  sample %zu of %zu", session->sample + 1,
               slabscope_sample_count(session->scope));
    if (!time || !gmtime_r(&time, &parts))
        return;
    /* A log that gives no year, or only the time of day, counts from 1970. */
    strftime(text, sizeof(text), parts.tm_year < 80 ? "  %T" : "  %F %T", &parts);
    put(PLAIN, text);
}

void draw_title(const struct session *session)
{
    start_line(0);
    put(STRONG, "slabtop ");
    if (session->failed)
        put(BAD, "STOPPED ");
    else if (session->paused)
        put(WARNING, "PAUSED ");
    put_source(&session->source);
    if (session_is_log(session))
        put_sample(session);
    else if (slabscope_is_live(session->scope))
        put_format(PLAIN, "  every %g s", session->delay);
}

static void draw_meter(int y, const char *kind, const char *title, enum unit unit, double part,
                       double whole, bool human)
{
    double share = whole > 0 ? part / whole : 0;
    int width = COLS - 56 < METER_WIDTH ? COLS - 56 : METER_WIDTH;

    start_line(y);
    put_format(ACCENT, "%-*s%-8s", COLS < 50 ? 0 : 15, COLS < 50 ? "" : kind, title);
    if (width > 4) {
        put(STRONG, "[");
        for (int i = 0; i < width; i++)
            put(GOOD, i + 0.5 < share * width ? "|" : " ");
        put(STRONG, "] ");
    }
    put_format(STRONG, "%s / %s", FIGURE(unit, part, human), FIGURE(unit, whole, human));
    put_format(PLAIN, " (%.1f%%)", 100 * share);
}

static void put_split(const struct memory *memory, bool human)
{
    put(PLAIN, " (");
    put(STRONG, FIGURE(UNIT_BYTES, memory->reclaimable, human));
    put(PLAIN, " reclaimable, ");
    put(STRONG, FIGURE(UNIT_BYTES, memory->unreclaimable, human));
    put(PLAIN, " not)");
}

/* Returns the next free line. */
static int draw_meters(const struct session *session, bool human)
{
    const struct summary *sum = &session->watch.summary;
    const struct memory *memory = &session->memory;
    const char *active = "Active / Total";
    int y = 1;

    draw_meter(y++, active, "Objects", UNIT_COUNT, sum->live_objects, sum->objects, human);
    draw_meter(y++, active, "Size", UNIT_BYTES, sum->live_bytes, sum->slot_bytes, human);
    draw_meter(y++, active, "Caches", UNIT_COUNT, sum->active_caches, sum->caches, human);
    if (memory->total && memory->slab)
        draw_meter(y++, "Slab / Total", "RAM", UNIT_BYTES, memory->slab, memory->total, human);
    start_line(y);
    put(STRONG, FIGURE(UNIT_BYTES, sum->bytes, human));
    put(PLAIN, " in ");
    put(STRONG, FIGURE(UNIT_COUNT, sum->slabs, human));
    put(PLAIN, " slabs");
    if (memory->reclaimable || memory->unreclaimable)
        put_split(memory, human);
    if (session_moves(session)) {
        put(PLAIN, ", ");
        put(sum->growth > 0 ? WARNING : STRONG, FIGURE(UNIT_CHANGE, sum->growth, human));
        put(PLAIN, " since the start");
    }
    return y + 1;
}

static const char *accuracy(const struct session *session)
{
    if (session->watch.summary.exact)
        return "Active objects were counted slot by slot.";
    if (session->source.kind == SOURCE_PID)
        return "~ is an estimate, read without stopping the process; x counts exactly.";
    return "~ is the kernel's estimate: it counts free objects held by CPUs as active.";
}

/* Breaks at spaces. Returns the next free line. */
static int draw_message(const struct session *session, int y, int last_y)
{
    enum style style = session->failed ? BAD : session->incomplete ? WARNING : FAINT;

    for (const char *text = session->message; *text && y <= last_y; y++) {
        const char *end = text_after(text, COLS);
        const char *space = *end && y < last_y ? memrchr(text, ' ', end - text + 1) : NULL;

        end = space && space > text ? space : end;
        start_line(y);
        put_format(style, "%.*s", (int)(end - text), text);
        text = end + (*end == ' ');
    }
    return y;
}

int draw_summary(const struct session *session, bool human)
{
    draw_title(session);
    if (LINES < ROOMY)
        return session->failed || session->incomplete ? draw_message(session, 1, 1) : 1;
    int y = draw_meters(session, human);

    start_line(y++);
    put(FAINT, accuracy(session));
    if (*session->verdict) {
        start_line(y++);
        put(session->damaged ? BAD : PLAIN, session->verdict);
    }
    return draw_message(session, y, y + 2);
}
