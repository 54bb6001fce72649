/* Starts and ends the query that a view runs in. */
#ifndef SS_ANSWERS_QUERY_H
#define SS_ANSWERS_QUERY_H

#include "answers/view.h"

/* Takes a reading of the heap, unless the source's counters will do, and selects the caches.
 * `view` may be NULL. */
bool ss_query_begin(struct ss_query *query, struct slabscope *scope, const char *const *options,
                    const struct ss_view *view);
/* The view that answers for `view` on this reading, or NULL with the error set. */
const struct ss_view *ss_query_view(const struct ss_query *query, const struct ss_view *view);
void ss_query_end(struct ss_query *query);

#endif
