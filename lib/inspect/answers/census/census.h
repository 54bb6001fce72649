/* The table of caches, from a heap or from counters. */
#ifndef SS_ANSWERS_CENSUS_CENSUS_H
#define SS_ANSWERS_CENSUS_CENSUS_H

#include "answers/view.h"

/* Sets "caches" for the selected caches, unless the view has, and "allocator" if it is not set. */
bool ss_census_add_caches(struct ss_query *query, json_t *document);

#endif
