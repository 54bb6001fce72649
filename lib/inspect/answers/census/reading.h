/* What the views of this folder share. Each makes its document from a reading, which is a copy. */
#ifndef SS_ANSWERS_CENSUS_READING_H
#define SS_ANSWERS_CENSUS_READING_H

#include "answers/census/census.h"
#include "source/counters/counters.h"

/* A new table from `heap`, or from the scope's counters if that is NULL. The caller owns it. */
struct ss_census *ss_read_census(struct slabscope *scope, struct ss_heap *heap, bool exact,
                                 unsigned needs);

/* Takes the reading for a view. The option "exact" makes it read the running kernel's memory. */
struct ss_census *ss_take_census(struct ss_query *query, unsigned needs);

/* Whether the "pattern" and "cache" options take in a row, and a single name. */
bool ss_row_selected(const struct ss_query *query, const struct ss_row *row);
bool ss_name_selected(const struct ss_query *query, const char *name);
void ss_select_caches(const struct ss_query *query, struct ss_heap *heap);

/* Applies the option "sample". */
bool ss_choose_sample(struct ss_query *query);

/* Sets "caches" from the selected rows of the last reading. */
bool ss_set_caches(struct ss_query *query, json_t *document);

#endif
