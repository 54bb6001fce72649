/*
 * A time or a whole heading is a sure boundary. Without one, a sample ends where its caches come
 * again. Two caches may share a name, so under a heading a repeat alone ends nothing.
 */
#include "source/text/tables/samples.h"

enum {
    FEW_ROWS = 20,    /* fewer were picked by grep or head, and are unlikely to hold twins */
    SURE_REPEATS = 4, /* in a row */
    VMSTAT_NAME = 24,
    MAX_PAUSE = 2, /* seconds between the rows of one sample */
};

struct name {
    struct ss_key key;
    size_t first_row;
};

static struct ss_key key_of(const char *name, uint32_t size)
{
    return (struct ss_key){ss_hash_bytes(0, name, strlen(name)), size};
}

static void forget_names(struct ss_sampler *sampler)
{
    ss_table_deinit(&sampler->names);
    sampler->names = (struct ss_table){.item_size = sizeof(struct name)};
    sampler->named = sampler->repeats = 0;
}

/* The first row of the sample with this name and size, or SIZE_MAX. */
static bool find_earlier(struct ss_sampler *sampler, const struct ss_parsed_row *parsed,
                         size_t *row)
{
    const struct ss_census *census = sampler->sample.census;
    /* These get their sizes later, or rounded. */
    bool sized = sampler->sample.form == &ss_proc_form || sampler->sample.form == &ss_vmstat_form;

    for (; sampler->named < census->rows.count; sampler->named++) {
        const struct slabscope_cache *cache = &census->rows.at[sampler->named].cache;
        size_t count = sampler->names.count;
        struct name *name = ss_table_get(&sampler->names, key_of(cache->name, sized * cache->size));

        if (!name)
            return ss_no_memory(sampler->series->log);
        if (sampler->names.count > count)
            name->first_row = sampler->named;
    }
    const struct name *name =
        ss_table_find(&sampler->names, key_of(parsed->name, sized * parsed->row.cache.size));

    *row = name ? name->first_row : SIZE_MAX;
    return true;
}

static void adopt_totals(struct ss_sampler *sampler, struct ss_census *census)
{
    for (int total = 0; total < SS_TOTALS; total++)
        if (ss_is_stated(&sampler->stated, total) && !ss_is_stated(&census->stated, total))
            ss_state_total(&census->stated, total, sampler->stated.total[total]);
    sampler->stated = (struct ss_stated){0};
}

/* As when one heading stands over the output of a loop around grep. */
static void doubt_twins(const struct ss_sampler *sampler)
{
    const struct ss_census *census = sampler->sample.census;
    size_t count = census->rows.count, period = 1;

    if (count < 3)
        return;
    while (period < SS_MIN(count, FEW_ROWS) &&
           strcmp(census->rows.at[period].cache.name, census->rows.at[0].cache.name))
        period++;
    for (size_t i = period; i < count; i++)
        if (strcmp(census->rows.at[i].cache.name, census->rows.at[i - period].cache.name))
            return;
    if (count >= 2 * period)
        ss_note(sampler->series->log, SS_NOTE_INFO,
                "%s is ambiguous: every name comes again under one heading, and each row is taken "
                "as a cache of its own. If they are samples, remove the heading",
                sampler->member->name);
}

/* Hands the sample over. Its rows from `keep` on open the next one, if `form` is given. */
static bool cut(struct ss_sampler *sampler, size_t keep, const struct ss_form *form)
{
    struct ss_sample old = sampler->sample;
    struct ss_census *next = form ? ss_census_create() : NULL;

    if (form && !next)
        return ss_no_memory(sampler->series->log);
    for (size_t i = keep; next && old.census && i < old.census->rows.count; i++) {
        struct ss_row *row = ss_vec_add(&next->rows);

        if (!row) {
            next->rows.count = 0;
            ss_census_destroy(next);
            return ss_no_memory(sampler->series->log);
        }
        *row = old.census->rows.at[i];
    }
    if (old.census && old.form) {
        old.census->rows.count = keep;
        doubt_twins(sampler);
        old.form->finish(old.census, sampler->titled);
    }
    sampler->sample = (struct ss_sample){.form = form, .census = next};
    sampler->mark = sampler->cursor = 0;
    forget_names(sampler);
    return !old.census || ss_series_add(sampler->series, sampler->member, &old);
}

static bool start(struct ss_sampler *sampler, size_t keep, const struct ss_form *form,
                  const struct ss_text_line *line)
{
    bool marked = sampler->mark && keep == sampler->mark;

    if (!cut(sampler, keep, form))
        return false;
    sampler->sample.stamp = sampler->time.kind > line->time.kind ? sampler->time : line->time;
    sampler->headed = sampler->boundary || sampler->heading || marked;
    sampler->titled = false;
    return true;
}

static bool is_after_pause(const struct ss_sampler *sampler, const struct ss_time *time)
{
    return !sampler->headed && time->kind && sampler->row_time.kind &&
           llabs(time->seconds[0] - sampler->row_time.seconds[0]) > MAX_PAUSE;
}

/* How many rows stay in the sample under way; SIZE_MAX if it goes on. */
static size_t judge_repeat(struct ss_sampler *sampler, size_t earlier, bool signed_)
{
    size_t count = sampler->sample.census->rows.count;

    if (earlier == SIZE_MAX) {
        sampler->repeats = 0;
        return SIZE_MAX;
    }
    if (earlier && count >= FEW_ROWS && ++sampler->repeats < SURE_REPEATS)
        return SIZE_MAX;
    size_t keep = count - (earlier ? ss_minus(sampler->repeats, 1) : sampler->repeats);

    if (sampler->mark && sampler->headed && earlier < sampler->mark)
        return sampler->mark;
    if (!signed_ && !sampler->mark)
        ss_note(sampler->series->log, SS_NOTE_INFO,
                "%s has no heading or time between its samples; a new one is taken to start where "
                "a cache comes again",
                sampler->member->name);
    return keep;
}

/* Returns false on failure. `*skip` is set for a row that the sample has already. */
static bool place_row(struct ss_sampler *sampler, const struct ss_form *form,
                      const struct ss_parsed_row *parsed, const struct ss_text_line *line,
                      bool *skip)
{
    const struct ss_census *census = sampler->sample.census;
    size_t count = census ? census->rows.count : 0, earlier;

    if (!census || form != sampler->sample.form || sampler->boundary ||
        is_after_pause(sampler, &line->time))
        return start(sampler, count, form, line);
    if (sampler->heading == SS_SECOND_HEADING || sampler->heading == SS_OTHER_HEADING)
        sampler->mark = count;
    bool signed_ = sampler->interrupted || sampler->heading || sampler->repeats ||
                   (!sampler->headed && line->time.seconds[0] != sampler->row_time.seconds[0]);

    if (sampler->headed && !signed_ && !sampler->mark && !sampler->same_table)
        return true;
    if (!find_earlier(sampler, parsed, &earlier))
        return false;
    if (sampler->same_table) {
        *skip = earlier != SIZE_MAX;
        return true;
    }
    /* vmstat cuts long names, so that neighbours look alike. */
    if (form == &ss_vmstat_form && earlier != SIZE_MAX && strlen(parsed->name) == VMSTAT_NAME)
        return true;
    size_t keep = judge_repeat(sampler, earlier, signed_);

    return keep == SIZE_MAX || start(sampler, keep, form, line);
}

bool ss_sampler_take_row(struct ss_sampler *sampler, const struct ss_form *form,
                         const struct ss_parsed_row *parsed, const struct ss_text_line *line,
                         bool *continues)
{
    const struct ss_census *before = sampler->sample.census;
    bool skip = false;

    if (!place_row(sampler, form, parsed, line, &skip))
        return false;
    *continues = before == sampler->sample.census;
    if (sampler->stated.known)
        adopt_totals(sampler, sampler->sample.census);
    sampler->titled |= sampler->title;
    sampler->boundary = sampler->interrupted = sampler->title = false;
    sampler->heading = sampler->last_heading = SS_NO_HEADING;
    sampler->time.kind = SS_NO_TIME;
    sampler->row_time = line->time;
    if (skip)
        return true;
    struct ss_row *row = ss_add_row(sampler->series->log, sampler->sample.census, parsed->name);

    if (row) {
        const char *name = row->cache.name;

        *row = parsed->row;
        row->cache.name = name;
    }
    return row;
}

/* `uptime` and `top` may print a time of day behind the date. */
void ss_sampler_take_time(struct ss_sampler *sampler, const struct ss_time *time)
{
    struct ss_time *held = &sampler->time;

    sampler->boundary = true;
    sampler->same_table = false;
    if (time->kind == SS_TIME_OF_DAY && held->kind == SS_DAY_ALONE) {
        held->kind = SS_DATE;
        for (int reading = 0; reading < SS_READINGS; reading++)
            held->seconds[reading] += held->seconds[reading] < 0 ? 0 : time->seconds[0];
    } else if (time->kind > SS_TIME_OF_DAY || held->kind <= SS_TIME_OF_DAY) {
        *held = *time;
    }
}

void ss_sampler_take_heading(struct ss_sampler *sampler, enum ss_heading heading,
                             const struct ss_text_line *line)
{
    if (heading == SS_SECOND_HEADING && sampler->last_heading == SS_FIRST_HEADING)
        sampler->boundary = true;
    if (heading == SS_SAME_TABLE || sampler->heading != SS_SAME_TABLE) {
        sampler->same_table = heading == SS_SAME_TABLE;
        sampler->heading = heading;
    }
    sampler->title |= heading == SS_FIRST_HEADING;
    sampler->last_heading = heading;
    if (line->time.kind && line->time.kind >= sampler->time.kind)
        sampler->time = line->time;
}

bool ss_sampler_end(struct ss_sampler *sampler)
{
    struct ss_census *census = sampler->sample.census;

    if (!census)
        return true;
    /* sort(1) may have put the headings last. */
    if (!sampler->headed) {
        adopt_totals(sampler, census);
        sampler->titled |= sampler->title;
    }
    return cut(sampler, census->rows.count, NULL);
}

void ss_sampler_deinit(struct ss_sampler *sampler)
{
    ss_census_destroy(sampler->sample.census);
    ss_table_deinit(&sampler->names);
}
