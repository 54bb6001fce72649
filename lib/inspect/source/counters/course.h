/* Each cache's course through the samples of a log: where it began and ended, and how it moved. */
#ifndef SS_SOURCE_COUNTERS_COURSE_H
#define SS_SOURCE_COUNTERS_COURSE_H

#include "base/table.h"
#include "source/counters/table.h"

/* What one sample says of a cache. A partial sample that lacks the cache says nothing. */
struct ss_point {
    size_t sample;
    int64_t time[2]; /* by each reading of an ambiguous date */
    bool present;
    uint64_t bytes, objects;
};

struct ss_trail {
    struct ss_key key;
    char *name;
    uint32_t size;
    struct ss_point first, last;
    uint64_t rises, falls;
    size_t twins, twins_in; /* caches with its name and size so far, and in which sample */
};

/* It starts zeroed. */
struct ss_course {
    struct ss_table trails;
    size_t samples;
    int reading; /* which of the times holds, or -1 */
    struct ss_point start, end;
    struct ss_stated first_totals, last_totals;
    bool has_whole, bytes_only;
    struct ss_point whole; /* the first sample that listed every cache */
};

bool ss_course_add(struct ss_course *course, struct ss_log *log, const struct ss_census *census,
                   const int64_t time[2]);
/* The samples so far have turned out to be partial. */
void ss_course_doubt(struct ss_course *course);
void ss_course_deinit(struct ss_course *course);

/* 0 if either time is unknown. */
int64_t ss_seconds_between(const struct ss_course *course, const struct ss_point *from,
                           const struct ss_point *to);

#endif
