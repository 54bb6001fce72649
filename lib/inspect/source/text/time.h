/* The times that date(1), ts(1), syslog and collectors such as OSWatcher put into a log. */
#ifndef SS_SOURCE_TEXT_TIME_H
#define SS_SOURCE_TEXT_TIME_H

#include "base/log.h"

enum {
    SS_DAY = 24 * 60 * 60,
    SS_READINGS = 2, /* of a date such as 02/03/26 */
};

/* In the order of how much they tell. */
enum ss_time_kind {
    SS_NO_TIME,
    SS_UPTIME,
    SS_TIME_OF_DAY,
    SS_FOREIGN_DATE, /* in a spelling that is not known */
    SS_NO_YEAR,      /* counted from the start of a leap year */
    SS_DAY_ALONE,
    SS_DATE,
};

struct ss_time {
    enum ss_time_kind kind;
    int64_t seconds[SS_READINGS]; /* -1 for a reading that gives no date */
    bool summer;                  /* its zone has the name of a summer time */
};

/* Reads a date or a time of day at or near the start of `text`. Returns the rest, or NULL. */
const char *ss_parse_time(const char *text, struct ss_time *time);

/* Puts the times of a log in a row, across midnights and new years. It starts zeroed. */
struct ss_timeline {
    enum ss_time_kind kind; /* of the last time */
    size_t count;
    int64_t first[SS_READINGS], last[SS_READINGS];
    int64_t year_start, in_year;
    bool leap_year, leap_unknown, first_summer;
    bool backwards[SS_READINGS], impossible[SS_READINGS], readings_differ, foreign;
};

/* Gives the seconds since 1970 by each reading; 0 if there is no time. */
void ss_timeline_add(struct ss_timeline *timeline, const struct ss_time *time,
                     int64_t seconds[SS_READINGS]);
/* The reading that fits the whole log, or -1 with a note on why none does. */
int ss_timeline_choose(const struct ss_timeline *timeline, struct ss_log *log, const char *name);

#endif
