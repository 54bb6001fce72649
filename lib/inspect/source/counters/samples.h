/*
 * Text with one or many tables of caches. Opening finds where each sample lies and names the bad
 * lines; a sample becomes a table only when it is asked for, so a long log stays small.
 */
#ifndef SS_SOURCE_COUNTERS_SAMPLES_H
#define SS_SOURCE_COUNTERS_SAMPLES_H

#include <jansson.h>

#include "source/counters/table.h"

struct ss_sample {
    const char *start, *end;
    int64_t time;
};

struct ss_samples {
    char *name, *text;
    json_t *snapshot; /* if the text is JSON; it has one sample */
    SS_VEC(struct ss_sample) samples;
};

/* Fails if there is no cache in the file. `samples` starts zeroed, and is closed either way. */
bool ss_samples_open(struct ss_log *log, const char *name, int fd, struct ss_samples *samples);
void ss_samples_close(struct ss_samples *samples);

bool ss_samples_read(struct ss_log *log, const struct ss_samples *samples, size_t index,
                     struct ss_census *census);

#endif
