#include "source/text/tables/series.h"

enum {
    PRIORITIES = 4
};

void ss_series_deinit(struct ss_series *series)
{
    ss_store_deinit(&series->window);
    ss_store_deinit(&series->last);
    ss_course_deinit(&series->course);
    ss_vec_each(file, &series->files)
        free(*file);
    ss_vec_free(&series->files);
    if (series->whole != series->newest.census)
        ss_census_destroy(series->whole);
    ss_census_destroy(series->newest.census);
}

static struct ss_series empty_like(const struct ss_series *series)
{
    return (struct ss_series){.log = series->log,
                              .window_start = series->window_start,
                              .window_bytes = series->window_bytes,
                              .limit = series->limit,
                              .rank = series->rank,
                              .passed_over = series->passed_over,
                              .bad_lines = series->bad_lines,
                              .first_bad_line = series->first_bad_line};
}

/* Two tools' tables of one machine are no growth, so only the best form and file count. */
static bool is_wanted(struct ss_series *series, const struct ss_member *member,
                      const struct ss_form *form)
{
    int rank = form->rank * PRIORITIES + member->priority;

    if (series->form && form != series->form && !member->in_bundle)
        series->passed_over = rank > series->rank ? series->form : form;
    if (rank > series->rank) {
        struct ss_series fresh = empty_like(series);

        ss_series_deinit(series);
        *series = fresh;
        series->rank = rank;
    }
    bool twin = series->count && member->number != series->member && !member->in_series;

    series->has_twin_file |= rank == series->rank && twin && member->priority == PRIORITIES - 1;
    return rank == series->rank && !twin && !ss_series_is_done(series);
}

static bool note_file(struct ss_series *series, const struct ss_member *member)
{
    if (member->number == series->member)
        return true;
    char **file = ss_vec_add(&series->files);

    if (!file || !(*file = strdup(member->name)))
        return ss_no_memory(series->log);
    series->member = member->number;
    series->disordered |= series->files.count > 1 && strverscmp(file[-1], *file) > 0;
    return true;
}

static bool append(struct ss_series *series, struct ss_sample *sample)
{
    struct ss_census *census = sample->census, *newest = series->newest.census;

    if (series->whole && !census->partial) {
        census->partial = census->stops_short = ss_stops_short(census, series->whole);
        if (ss_was_cut(series->whole, census))
            ss_course_doubt(&series->course);
    }
    if (newest != series->whole)
        ss_census_destroy(newest);
    if (!census->partial) {
        ss_census_destroy(series->whole);
        series->whole = census;
    }
    ss_timeline_add(&series->timeline, &sample->stamp, sample->time);
    series->newest = *sample;
    series->form = sample->form;
    series->window_full |= ss_store_size(&series->window) > series->window_bytes;
    if (series->count++ >= series->window_start && !series->window_full &&
        !ss_store_add(&series->window, sample))
        return ss_no_memory(series->log);
    return ss_course_add(&series->course, series->log, census, sample->time);
}

bool ss_series_add(struct ss_series *series, const struct ss_member *member,
                   struct ss_sample *sample)
{
    bool wanted = is_wanted(series, member, sample->form);

    if (!wanted || !note_file(series, member)) {
        ss_census_destroy(sample->census);
        return !wanted;
    }
    sample->file = series->files.count - 1;
    return append(series, sample);
}

bool ss_series_is_done(const struct ss_series *series)
{
    return series->limit &&
           (series->count >= series->limit || (series->window_full && series->window_start));
}

bool ss_series_holds(const struct ss_series *series, size_t index)
{
    return index + 1 == series->count ||
           (index >= series->window_start &&
            index - series->window_start < series->window.samples.count);
}

bool ss_series_get(const struct ss_series *series, size_t index, struct ss_sample *sample)
{
    if (index + 1 == series->count && series->last.samples.count)
        return ss_store_get(&series->last, series->log, 0, sample);
    return ss_store_get(&series->window, series->log, index - series->window_start, sample);
}

/* What one sample showed about another is worked out anew. */
static bool copy_sample(const struct ss_series *series, size_t index, struct ss_series *into)
{
    struct ss_sample sample = {.census = ss_census_create()};

    if (!(sample.census || ss_no_memory(series->log)) || !ss_series_get(series, index, &sample)) {
        ss_census_destroy(sample.census);
        return false;
    }
    if (sample.census->stops_short)
        sample.census->partial = sample.census->stops_short = false;
    return append(into, &sample);
}

bool ss_series_replay(const struct ss_series *series, size_t count, struct ss_series *into)
{
    for (size_t i = 0; i < count; i++)
        if (!copy_sample(series, i, into))
            return false;
    return true;
}

struct place {
    const char *file;
    size_t index;
};

static int by_file(const void *left, const void *right)
{
    const struct place *a = left, *b = right;
    int order = strverscmp(a->file, b->file);

    return order ? order : SS_COMPARE(a->index, b->index);
}

/* An archive holds its files in any order. */
static bool put_in_order(struct ss_series *series, const char *name)
{
    if (series->window_full)
        return ss_fail(series->log,
                       "%s holds more samples out of order than the limit of %zu MiB of memory "
                       "can sort. Unpack it, and name the folder",
                       name, series->window_bytes >> 20);
    struct ss_series sorted = empty_like(series);
    struct place *places = calloc(series->count, sizeof(*places));
    bool good = places || ss_no_memory(series->log);

    for (size_t i = 0; good && i < series->count; i++) {
        struct ss_sample sample = {0};

        ss_series_get(series, i, &sample);
        places[i] = (struct place){series->files.at[sample.file], i};
    }
    if (good)
        qsort(places, series->count, sizeof(*places), by_file);
    sorted.window_bytes = SIZE_MAX;
    for (size_t i = 0; good && i < series->count; i++)
        good = copy_sample(series, places[i].index, &sorted);
    free(places);
    ss_series_deinit(series);
    *series = sorted;
    return good;
}

bool ss_series_end(struct ss_series *series, const char *name)
{
    if (series->has_twin_file)
        ss_note(series->log, SS_NOTE_UNREADABLE,
                "%s holds more than one report, and only the table in %s is read. Unpack it, and "
                "name one",
                name, series->files.at[0]);
    if (series->passed_over)
        ss_note(series->log, SS_NOTE_INFO,
                "%s: the table of %s is read, and that of %s passed over", name, series->form->name,
                series->passed_over->name);
    if (series->disordered && !put_in_order(series, name))
        return false;
    if (series->count > 1 || !series->timeline.foreign)
        series->reading = ss_timeline_choose(&series->timeline, series->log, name);
    if (series->form == &ss_slabtop_form)
        ss_note(series->log, SS_NOTE_INFO, "%s is from slabtop, which rounds object sizes to 0.01K",
                name);
    series->course.reading = series->reading;
    return !series->count || (!series->window_full && series->window.samples.count) ||
           ss_store_add(&series->last, &series->newest) || ss_no_memory(series->log);
}
