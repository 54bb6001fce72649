/* One line of /proc/slabinfo, of slabtop -o, or of what people put around them. */
#ifndef SS_SOURCE_COUNTERS_LINE_H
#define SS_SOURCE_COUNTERS_LINE_H

#include "source/counters/table.h"

enum ss_line_kind {
    SS_LINE_BLANK,
    SS_LINE_HEADER, /* or a time alone: a new sample follows */
    SS_LINE_ROW,
    SS_LINE_BAD_ROW,
    SS_LINE_PROMPT,
    SS_LINE_OTHER,
};

struct ss_line {
    enum ss_line_kind kind;
    int64_t time;      /* 0 if the line does not start with one */
    struct ss_row row; /* without a name; `bytes` is set only if `rounded` is */
    bool rounded;      /* it is from slabtop */
    const char *name;
    char text[2 * SS_MAX_NAME];
};

/* Reads the line at `text`, and returns the start of the next. */
const char *ss_parse_line(const char *text, struct ss_line *line);

/* Reads a date or a time of day at or near the start of `text`. Returns the rest, or NULL. */
const char *ss_parse_time(const char *text, int64_t *time);

#endif
