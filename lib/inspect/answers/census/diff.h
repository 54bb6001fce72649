/* What grew between two readings. */
#ifndef SS_ANSWERS_CENSUS_DIFF_H
#define SS_ANSWERS_CENSUS_DIFF_H

#include "answers/census/reading.h"

/*
 * For each row of `now`, the same cache in `old`, or NULL. Caches that share a name stay apart.
 * The caller frees the array, which is NULL when memory runs out.
 */
const struct ss_row **ss_match_rows(const struct ss_census *old, const struct ss_census *now);

/* Each sets "caches", and "unknown" for those that a partial sample leaves open. */
bool ss_diff_tables(const struct ss_query *query, const struct ss_census *old,
                    const struct ss_census *now, json_t *diff);
bool ss_diff_course(const struct ss_query *query, const struct ss_course *course,
                    const struct ss_census *now, json_t *diff);

/* The growth between two "users" arrays, largest first. */
json_t *ss_diff_stacks(const struct ss_query *query, const json_t *old, const json_t *now);

/* Orders an array by "bytes", then "objects", largest first. Takes the array, and returns one. */
json_t *ss_rank_growth(json_t *items);

void ss_print_diff(const struct ss_query *query, const json_t *document, FILE *out);

#endif
