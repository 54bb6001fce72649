/*
 * Views of what the kernel printed. Each stands in for the view of the same name on a source with
 * no objects, and gives the same keys; what the text does not tell is null.
 */
#ifndef SS_ANSWERS_REPORTED_VIEWS_H
#define SS_ANSWERS_REPORTED_VIEWS_H

#include "answers/view.h"
#include "source/counters/counters.h"

extern const struct ss_view ss_reported_findings_view, ss_reported_leaks_view,
    ss_reported_users_view, ss_reported_memory_view;

/* NULL if the view has none. */
const struct ss_view *ss_stand_in(const char *name);

/* These set new JSON, or NULL if the source has none. `census` may be NULL. */
bool ss_reported_memory(const struct ss_query *query, enum ss_age age,
                        const struct ss_census *census, json_t **memory);
bool ss_reported_users(const struct ss_query *query, enum ss_age age, bool frees, json_t **users);

/* Takes over findings or groups, and gives those of the selected caches. NULL on failure. */
json_t *ss_select_reported(const struct ss_query *query, json_t *items, const char *what);

#endif
