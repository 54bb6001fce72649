/* Finds the rows among the lines of one file, and where one sample ends and the next begins. */
#ifndef SS_SOURCE_TEXT_TABLES_SAMPLES_H
#define SS_SOURCE_TEXT_TABLES_SAMPLES_H

#include "base/table.h"
#include "source/text/lines.h"
#include "source/text/tables/series.h"

/* The sample under way. It decides on boundaries, and knows nothing of text. */
struct ss_sampler {
    struct ss_series *series;
    const struct ss_member *member;
    struct ss_sample sample;
    bool headed, titled;
    struct ss_table names; /* filled only where a repeat could end the sample */
    size_t named, repeats; /* rows that are in `names`; those at the end that came before */
    size_t mark;           /* the row behind the last loose heading, or 0 */
    size_t cursor;
    struct ss_time row_time;
    /* Since the last row: */
    bool boundary, interrupted, same_table, title;
    enum ss_heading heading, last_heading;
    struct ss_time time;
    struct ss_stated stated;
};

void ss_sampler_take_time(struct ss_sampler *sampler, const struct ss_time *time);
void ss_sampler_take_heading(struct ss_sampler *sampler, enum ss_heading heading,
                             const struct ss_text_line *line);
/* `*continues` tells whether the row went into the sample of the row before. */
bool ss_sampler_take_row(struct ss_sampler *sampler, const struct ss_form *form,
                         const struct ss_parsed_row *parsed, const struct ss_text_line *line,
                         bool *continues);
bool ss_sampler_end(struct ss_sampler *sampler);
void ss_sampler_deinit(struct ss_sampler *sampler);

enum {
    SS_MAX_SUSPECTS = 16
};

/* Tells rows, headings and other lines apart, and mends wrapped rows. Set the sampler's first two.
 */
struct ss_row_finder {
    struct ss_sampler sampler;
    const struct ss_form *form; /* of the last heading or row */
    bool headed;
    uint64_t host;
    size_t strangers, suspects[SS_MAX_SUSPECTS]; /* other lines since the last row or heading */
    size_t suspect_count;
    /* The start of what may be a wrapped row. */
    struct ss_text_line held;
    int pieces;
    char held_text[SS_MAX_LINE];
};

/* `*taken` tells whether the line belongs to a table. */
bool ss_find_rows(struct ss_row_finder *finder, const struct ss_text_line *line, bool *taken);
bool ss_end_rows(struct ss_row_finder *finder);

#endif
