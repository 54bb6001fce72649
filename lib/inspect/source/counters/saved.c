/* The counters and reports of a file, an archive or a folder. */
#include "source/counters/saved.h"

#include "source/counters/snapshot.h"

enum {
    LEAD = 64 /* slabtop replays a few samples before the one that it goes to */
};

static struct ss_saved *saved_of(struct ss_counters *counters)
{
    return SS_CONTAINER(counters, struct ss_saved, counters);
}

static void forget_second_pass(struct ss_saved *saved)
{
    ss_text_deinit(&saved->again);
    ss_text_init(&saved->again, saved->counters.log, SS_LARGE_WINDOW);
}

static bool read_again(struct ss_saved *saved, size_t window_start, size_t limit)
{
    struct ss_series *series = &saved->again.series;

    if (saved->is_pipe)
        return ss_fail(saved->counters.log,
                       "%s can be read only once, and only its first %zu samples and its last fit "
                       "the limit of %d MiB. Save it to a file",
                       saved->name, saved->series->window.samples.count, SS_LARGE_WINDOW >> 20);
    forget_second_pass(saved);
    series->rank = saved->series->rank;
    series->window_start = window_start;
    series->limit = limit;
    return ss_scan_saved(saved, &saved->again,
                         saved->series == &saved->logs.series ? SS_FOLDER_LOGS : SS_FOLDER_TABLES);
}

static bool get_sample(struct ss_saved *saved, size_t index, struct ss_sample *sample)
{
    const struct ss_series *again = &saved->again.series;

    if (ss_series_holds(saved->series, index))
        return ss_series_get(saved->series, index, sample);
    for (size_t lead = LEAD; !ss_series_holds(again, index); lead = 0) {
        if (!read_again(saved, SS_MAX(ss_minus(index, lead), 1), saved->series->count))
            return false;
        if (!lead && !ss_series_holds(again, index))
            return ss_fail(saved->counters.log, "%s has lost samples since it was opened",
                           saved->name);
    }
    return ss_series_get(again, index, sample);
}

static void note_gaps(const struct ss_saved *saved, const struct ss_census *census, size_t index)
{
    struct ss_log *log = saved->counters.log;
    const uint64_t *total = census->stated.total;

    if (census->stops_short)
        ss_note(
            log, SS_NOTE_INFO,
            "%s: sample %zu of %zu stops short, after %zu cache%s; the others are unknown there",
            saved->name, index + 1, saved->series->count, census->rows.count,
            census->rows.count == 1 ? "" : "s");
    else if (census->partial && ss_is_stated(&census->stated, SLABSCOPE_CACHES))
        ss_note(log, SS_NOTE_INFO, "%s lists only %zu of %llu caches; totals are its own",
                saved->name, census->rows.count, (unsigned long long)total[SLABSCOPE_CACHES]);
}

static bool read_table(struct ss_counters *counters, struct ss_census *census)
{
    struct ss_saved *saved = saved_of(counters);
    size_t count = saved->series->count, index = SS_MIN(counters->sample, count - 1);

    if (!count)
        return !saved->text.snapshot ||
               ss_read_snapshot(counters->log, saved->name, saved->text.snapshot, census);
    if (!get_sample(saved, index, &(struct ss_sample){.census = census}))
        return false;
    note_gaps(saved, census, index);
    return true;
}

/* Without several tables, the samples are lists of users, of which the first and the last are kept.
 */
static int64_t time_of_users(struct ss_saved *saved, size_t sample)
{
    const struct ss_reports *reports = &saved->text.reports;
    int reading = ss_timeline_choose(&reports->user_times, saved->counters.log, saved->name);

    if (reading < 0 || (sample && sample + 1 != reports->user_samples))
        return 0;
    return (sample ? &reports->users : &reports->first_users)->time[reading];
}

static int64_t time_of(struct ss_counters *counters, size_t index)
{
    struct ss_saved *saved = saved_of(counters);
    struct ss_sample sample = {0};

    if (saved->series->count < counters->samples)
        return counters->samples > 1 ? time_of_users(saved, index) : 0;
    return saved->series->reading >= 0 && get_sample(saved, index, &sample)
               ? sample.time[saved->series->reading]
               : 0;
}

static bool course(struct ss_counters *counters, const struct ss_course **found)
{
    struct ss_saved *saved = saved_of(counters);
    size_t count = counters->sample + 1;

    *found = saved->series->count > 1 ? &saved->series->course : NULL;
    if (!*found || count == saved->series->count)
        return true;
    *found = &saved->again.series.course;
    forget_second_pass(saved);
    bool done = count <= saved->series->window.samples.count
                    ? ss_series_replay(saved->series, count, &saved->again.series)
                    : read_again(saved, 0, count);

    saved->again.series.course.reading = saved->series->reading;
    return done;
}

static bool report(struct ss_counters *counters, enum ss_content content, enum ss_age age,
                   json_t **found)
{
    struct ss_saved *saved = saved_of(counters);
    /* The totals of an OOM report go with its table. */
    const struct ss_text *first =
        saved->series == &saved->logs.series ? &saved->logs : &saved->text;

    *found = ss_text_report(first, content, age == SS_OLDEST);
    if (*found || !saved->is_folder)
        return true;
    if (age != SS_AT_HAND && !ss_read_saved_logs(saved))
        return false;
    *found = ss_text_report(first == &saved->text ? &saved->logs : &saved->text, content,
                            age == SS_OLDEST);
    return true;
}

static void destroy(struct ss_counters *counters)
{
    struct ss_saved *saved = saved_of(counters);

    ss_text_deinit(&saved->text);
    ss_text_deinit(&saved->logs);
    ss_text_deinit(&saved->again);
    free(saved->path);
    free(saved);
}

const struct ss_counters_ops ss_saved_ops = {read_table, time_of, course, report, destroy};
