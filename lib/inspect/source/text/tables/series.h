/*
 * The samples of a source, in bounded memory. It follows every cache through all of them, but
 * keeps only the last, and a window of others, to be read again.
 */
#ifndef SS_SOURCE_TEXT_TABLES_SERIES_H
#define SS_SOURCE_TEXT_TABLES_SERIES_H

#include "source/counters/course.h"
#include "source/text/member.h"
#include "source/text/tables/form.h"
#include "source/text/time.h"

struct ss_sample {
    const struct ss_form *form;
    struct ss_census *census;
    struct ss_time stamp;
    int64_t time[SS_READINGS];
    size_t file; /* its index in ss_series.files */
};

/* Packed samples. A row that has not changed shares the bytes of the one before. */
struct ss_store {
    SS_VEC(struct ss_stored) samples;
    SS_VEC(uint32_t) rows; /* offsets into `bytes` */
    SS_VEC(uint8_t) bytes;
};

bool ss_store_add(struct ss_store *store, const struct ss_sample *sample);
/* Fills `sample->census` too, unless that is NULL. */
bool ss_store_get(const struct ss_store *store, struct ss_log *log, size_t index,
                  struct ss_sample *sample);
size_t ss_store_size(const struct ss_store *store);
void ss_store_deinit(struct ss_store *store);

struct ss_series {
    /* Set these; the rest starts as zero. */
    struct ss_log *log;
    size_t window_start, window_bytes;
    size_t limit; /* on samples; 0 for none */
    int rank;     /* tables below this are passed over */

    size_t count;
    const struct ss_form *form, *passed_over;
    struct ss_store window, last;
    struct ss_course course;
    struct ss_timeline timeline;
    int reading; /* of the times, or -1 */
    size_t bad_lines, first_bad_line;

    SS_VEC(char *) files;
    unsigned member;
    bool disordered, window_full, has_twin_file;
    struct ss_sample newest;
    struct ss_census *whole; /* the last sample that did not stop short; it may be the newest */
};

/* Takes over the sample's census, also if it fails. */
bool ss_series_add(struct ss_series *series, const struct ss_member *member,
                   struct ss_sample *sample);
/* Whether more samples would be of no use. */
bool ss_series_is_done(const struct ss_series *series);
/* After the last sample. `name` is the source's. */
bool ss_series_end(struct ss_series *series, const char *name);
void ss_series_deinit(struct ss_series *series);

bool ss_series_holds(const struct ss_series *series, size_t index);
bool ss_series_get(const struct ss_series *series, size_t index, struct ss_sample *sample);
/* Adds the first `count` samples, which it must hold, to an empty series. */
bool ss_series_replay(const struct ss_series *series, size_t count, struct ss_series *into);

#endif
