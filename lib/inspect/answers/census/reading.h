/*
 * What the views of this folder share. Each takes a reading into scope->census, which is a copy,
 * and makes both its JSON and its text from that.
 */
#ifndef SS_ANSWERS_CENSUS_READING_H
#define SS_ANSWERS_CENSUS_READING_H

#include "answers/census/census.h"
#include "source/counters/table.h"

/* What to read of a kernel's counters, beside the names. Other sources give all they have. */
enum ss_need {
    SS_NEED_PROC = 1 << 0,   /* /proc/slabinfo */
    SS_NEED_SHAPE = 1 << 1,  /* sizes and flags */
    SS_NEED_LISTS = 1 << 2,  /* the sysfs files that walk partial lists */
    SS_NEED_EVENTS = 1 << 3, /* CONFIG_SLUB_STATS */
};

/* Takes the reading for a view. The option "exact" makes it read the running kernel's memory. */
struct ss_census *ss_take_census(struct ss_query *query, unsigned needs);

/* Whether the "pattern" and "cache" options take in a row, and a single name. */
bool ss_row_selected(const struct ss_query *query, const struct ss_row *row);
bool ss_name_selected(const struct ss_query *query, const char *name);

/* Whether an option is there, with any value but "no". */
bool ss_switch(const struct ss_query *query, const char *key);

/* Sets "caches" from the selected rows of the last reading. */
bool ss_set_caches(struct ss_query *query, json_t *document);

#endif
