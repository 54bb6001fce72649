/* The course of a recording: when to read, when to make room, and how it ends. */
#include <inttypes.h>
#include <time.h>

#include "answers/owners/group_report.h"
#include "answers/record/recording.h"
#include "answers/rows.h"

#define TICK (SS_NANOSECONDS / 10)
#define FIRST_READING (3 * SS_NANOSECONDS)
#define LONGEST_SECONDS 1e8
/* Objects in flight get time to go. From Linux 6.0, kfree_rcu() holds its batches for 5 s. */
#define SETTLING SS_NANOSECONDS
#define SETTLING_FOR_RCU (6 * SS_NANOSECONDS)

static const struct ss_view view;

static bool read_time(const struct ss_query *query, const char *key, uint64_t *nanoseconds)
{
    const char *text = ss_option(query, key);
    char *end;
    double seconds = text ? strtod(text, &end) : 0;

    if (text && (*end || !(seconds >= 0.1 && seconds <= LONGEST_SECONDS)))
        return ss_fail(query->log, "%s takes a number of seconds from 0.1 up, not '%s'", key, text);
    *nanoseconds = (uint64_t)(seconds * SS_NANOSECONDS);
    return true;
}

static bool take_reading(struct ss_recording *recording, bool thorough)
{
    uint64_t now = ss_now();
    struct ss_record_reading reading = {.time = SS_MIN(now, recording->totals.ended)};
    bool taken = ss_find_live(recording, &reading, thorough) &&
                 ss_group_allocations(recording, &reading) &&
                 ss_events_totals(recording->events, &recording->totals);

    ss_reading_deinit(taken ? &recording->last : &reading);
    if (taken)
        recording->last = reading;
    return taken;
}

/* Two checkpoints, at doubling times, are enough to have one near the middle at any end. */
static bool keep_checkpoint(struct ss_recording *recording)
{
    const struct ss_record_reading *reading = &recording->last;
    struct ss_checkpoint *newer = &recording->newer;
    uint64_t started = recording->totals.started;

    if (newer->time && reading->time - started < (newer->time - started) / 2 * 3)
        return true;
    ss_table_deinit(&recording->older.counts);
    recording->older = *newer;
    *newer = (struct ss_checkpoint){reading->time, {.item_size = sizeof(struct ss_past_count)}};
    for (size_t i = 0; i < reading->groups.count; i++) {
        const struct ss_record_group *group = ss_table_at(&reading->groups, i);
        struct ss_past_count *count = ss_table_get(&newer->counts, group->key);

        if (!count)
            return ss_no_memory(recording->query->log);
        *count = (struct ss_past_count){group->key, group->objects, group->bytes};
    }
    return true;
}

/* Half of the whole time, a quarter, and so on: the first of them that lies ahead, or the end. */
static uint64_t next_reading(const struct ss_event_totals *totals, uint64_t now, uint64_t every)
{
    uint64_t whole = totals->ended - totals->started, at = whole;

    if (every)
        return now + every;
    while (totals->started + at / 2 > now && (at == whole || at / 2 >= FIRST_READING))
        at /= 2;
    return totals->started + at;
}

static bool write_interim(struct ss_recording *recording)
{
    struct ss_query *query = recording->query;
    json_t *document = json_object();
    bool written = ss_report_recording(recording, document);

    if (written && ss_option_is(query, "format", "rows"))
        written = ss_print_rows(query, &view, document);
    else if (written && query->json)
        written = !json_dumpf(document, query->out, JSON_COMPACT) && fputc('\n', query->out) != EOF;
    else if (written)
        view.print(query, document, query->out);
    json_decref(document);
    return written && (!fflush(query->out) || ss_fail(query->log, "the reader has gone"));
}

static bool is_crowded(const struct ss_recording *recording)
{
    return recording->totals.held > recording->totals.capacity / 8 * 5 ||
           ss_events_crowded(recording->events);
}

/* A reading frees the entries of dead objects. Only if that is not enough is the sample thinned. */
static bool read_and_make_room(struct ss_recording *recording)
{
    struct ss_event_totals *totals = &recording->totals;
    bool crowded = is_crowded(recording);

    if (!take_reading(recording, false) || !keep_checkpoint(recording))
        return false;
    for (int i = 0; crowded && i < SS_BPF_MAX_LEVEL && totals->held > totals->capacity / 2; i++)
        if (!ss_events_thin(recording->events) || !ss_events_totals(recording->events, totals))
            return false;
    return true;
}

static bool pause_with_progress(struct ss_recording *recording, const char *stage, uint64_t from,
                                uint64_t until)
{
    uint64_t now = ss_now(), left = until > now ? until - now : 0;

    nanosleep(&(struct timespec){.tv_nsec = (long)SS_MIN(left, TICK)}, NULL);
    return ss_progress(recording->query->log, stage, SS_MIN(now, until) - from, until - from) &&
           ss_events_totals(recording->events, &recording->totals);
}

static bool follow(struct ss_recording *recording, uint64_t every)
{
    const struct ss_event_totals *totals = &recording->totals;
    uint64_t due = next_reading(totals, totals->started, every), now;
    char stage[80];

    while ((now = ss_now()) < totals->ended) {
        if (now >= due || is_crowded(recording)) {
            if (!read_and_make_room(recording) || (every && !write_interim(recording)))
                return false;
            due = next_reading(totals, ss_now(), every);
        }
        snprintf(stage, sizeof(stage), "recording, about %" PRIu64 " objects held (Ctrl-C ends it)",
                 totals->held);
        if (!pause_with_progress(recording, stage, totals->started, totals->ended))
            return false;
    }
    return true;
}

static bool finish(struct ss_recording *recording)
{
    const struct ss_event_totals *totals = &recording->totals;

    if (!ss_events_stop(recording->events) ||
        !ss_events_totals(recording->events, &recording->totals))
        return false;

    bool wait_for_rcu = recording->can_walk && !totals->sees_bypass;
    uint64_t settled = totals->ended + (wait_for_rcu ? SETTLING_FOR_RCU : SETTLING);

    while (ss_now() < settled)
        if (!pause_with_progress(recording, "waiting for frees in flight", totals->ended, settled))
            return false;
    return take_reading(recording, true);
}

/* Folded stacks have no room for what the text says above its stacks. */
static void note_gaps(const struct ss_recording *recording)
{
    struct ss_log *log = recording->query->log;

    if (recording->last.largest_weight > 1)
        ss_note(log, SS_NOTE_INFO, "the table filled up, so the counts are scaled from a sample");
    if (recording->totals.missed_allocations)
        ss_note(log, SS_NOTE_INFO, "allocations missed: %" PRIu64,
                recording->totals.missed_allocations);
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_recording recording = {.query = query};
    uint64_t length, every;

    if (!read_time(query, "record", &length) || !read_time(query, "every", &every) ||
        !ss_check_limit(query))
        return false;
    if (!length)
        return ss_fail(query->log, "say how long to record: the option 'record' takes seconds");

    bool built = ss_begin_recording(&recording, length);

    /* Cancelling ends the recording and not the view, unless the caller has had its readings. */
    if (built && !follow(&recording, every))
        built = !every && atomic_exchange(&query->log->cancelled, false);
    built = built && finish(&recording) && ss_report_recording(&recording, document);
    if (built && ss_option_flag(query, "folded", false))
        note_gaps(&recording);
    ss_end_recording(&recording);
    return built;
}

static const struct ss_view view = {.name = "record",
                                    .counters = true,
                                    .build = build,
                                    .print = ss_print_recording,
                                    .options = "record every limit folded",
                                    .links = "example=whatis"};

const struct ss_view *const ss_record_views[] = {&view, NULL};
