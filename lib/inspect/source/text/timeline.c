/* From the times that a log spells to a row of instants. */
#include "source/text/time.h"

enum {
    HOUR = 60 * 60,
    LEAP_DAY = 59 * SS_DAY,
    MARCH = 60 * SS_DAY,
    HALF_A_YEAR = 183 * SS_DAY,
};

/* A year is taken to have 365 days unless 29 February shows up in it. */
static int64_t place_in_year(struct ss_timeline *timeline, int64_t in_year)
{
    int64_t before = timeline->in_year;

    if (before - in_year > HALF_A_YEAR) {
        timeline->year_start += (int64_t)(365 + timeline->leap_year) * SS_DAY;
        timeline->leap_year = false;
        before = 0;
    }
    timeline->leap_year |= in_year >= LEAP_DAY && in_year < MARCH;
    timeline->leap_unknown |=
        timeline->count && before < LEAP_DAY && in_year >= MARCH && in_year - before > 2 * SS_DAY;
    timeline->in_year = in_year;
    return timeline->year_start + in_year - (in_year >= MARCH && !timeline->leap_year ? SS_DAY : 0);
}

/* A time without a year falls after 1 January 1970, so that it is never 0. */
static int64_t place(struct ss_timeline *timeline, const struct ss_time *time, int reading)
{
    int64_t seconds = time->seconds[reading], last = timeline->last[reading];
    int64_t shift = (int64_t)(time->summer - timeline->first_summer) * HOUR;

    if (time->kind >= SS_DAY_ALONE)
        return seconds - shift;
    if (time->kind == SS_NO_YEAR)
        return SS_DAY + place_in_year(timeline, seconds) - shift;
    seconds += SS_DAY;
    if (time->kind == SS_TIME_OF_DAY && seconds < last)
        seconds += (last - seconds + SS_DAY - 1) / SS_DAY * SS_DAY;
    return seconds;
}

/* A date and an uptime cannot be subtracted. A time of day goes on from either. */
static bool is_comparable(enum ss_time_kind before, enum ss_time_kind now)
{
    return before == now || now == SS_TIME_OF_DAY ||
           (before >= SS_DAY_ALONE && now >= SS_DAY_ALONE);
}

void ss_timeline_add(struct ss_timeline *timeline, const struct ss_time *time,
                     int64_t seconds[SS_READINGS])
{
    seconds[0] = seconds[1] = 0;
    timeline->foreign |= time->kind == SS_FOREIGN_DATE;
    if (time->kind == SS_NO_TIME || time->kind == SS_FOREIGN_DATE ||
        (timeline->count && !is_comparable(timeline->kind, time->kind)))
        return;
    if (!timeline->count) {
        timeline->first_summer = time->summer;
        timeline->kind = time->kind;
    }
    for (int reading = 0; reading < SS_READINGS; reading++) {
        timeline->impossible[reading] |= time->seconds[reading] < 0;
        seconds[reading] = place(timeline, time, reading);
        if (!timeline->count)
            timeline->first[reading] = seconds[reading];
        /* A wall clock is put back by an hour each autumn. */
        timeline->backwards[reading] |=
            seconds[reading] < timeline->last[reading] - (time->kind == SS_UPTIME ? 0 : HOUR);
        timeline->last[reading] = seconds[reading];
    }
    timeline->readings_differ |= seconds[0] - timeline->first[0] != seconds[1] - timeline->first[1];
    timeline->count++;
}

static const char *find_obstacle(const struct ss_timeline *timeline, const bool fits[SS_READINGS])
{
    if (timeline->foreign)
        return "its dates are in an unknown spelling; write them with `date -Is`";
    if (fits[0] && fits[1] && timeline->readings_differ)
        return "its dates are ambiguous: the day or the month may come first. Write them with "
               "`date -Is`";
    if (fits[0] || fits[1])
        return NULL;
    return timeline->kind == SS_UPTIME ? "its uptime goes backwards: the machine was restarted"
                                       : "its dates go backwards: the samples are out of order";
}

int ss_timeline_choose(const struct ss_timeline *timeline, struct ss_log *log, const char *name)
{
    bool fits[SS_READINGS];

    for (int reading = 0; reading < SS_READINGS; reading++)
        fits[reading] = !timeline->impossible[reading] && !timeline->backwards[reading];
    const char *obstacle = find_obstacle(timeline, fits);

    if (obstacle) {
        ss_note(log, SS_NOTE_INFO, "%s gives no rates, because %s", name, obstacle);
        return -1;
    }
    if (timeline->leap_unknown)
        ss_note(
            log, SS_NOTE_INFO,
            "%s has dates without a year, which are ambiguous: February is taken to have 28 days",
            name);
    return !fits[0];
}
