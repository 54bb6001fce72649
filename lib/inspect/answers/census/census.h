/* The table of caches, from a heap or from counters. */
#ifndef SS_ANSWERS_CENSUS_CENSUS_H
#define SS_ANSWERS_CENSUS_CENSUS_H

#include "answers/view.h"

/* Each sets scope->counters. */
bool ss_counters_open_running(struct slabscope *scope);
bool ss_counters_open_file(struct slabscope *scope, const char *path);

/* Releases scope->counters and scope->census; either may be NULL. */
void ss_census_close(struct slabscope *scope);

/* Sets "caches" for the selected caches, unless the view has, and "allocator" if it is not set. */
bool ss_census_add_caches(struct ss_query *query, json_t *document);

#endif
