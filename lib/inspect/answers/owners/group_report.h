/* A group of objects as JSON, and as text. */
#ifndef SS_ANSWERS_OWNERS_GROUP_REPORT_H
#define SS_ANSWERS_OWNERS_GROUP_REPORT_H

#include "answers/json.h"
#include "answers/owners/groups.h"

/* Appends the groups to an array, largest first, each with the keys of `extra` (may be NULL). */
bool ss_report_groups(struct ss_groups *groups, json_t *array, json_t *extra);

/* The keys "type", "owner", "module", "shared" and the like, and their lines of text. */
void ss_add_inferred(json_t *item, const struct ss_evidence *evidence,
                     const struct ss_group *group);
void ss_print_inferred(FILE *out, const json_t *group);

/* Prints the lines below a group's heading. */
void ss_print_group(FILE *out, const json_t *group);

/* Checks the option "limit", and gives the number of items that text shows. */
bool ss_check_limit(const struct ss_query *query);
size_t ss_limit(const struct ss_query *query);
/* "... and 3 more groups", if `total` is past the limit. */
void ss_print_left_out(const struct ss_query *query, FILE *out, size_t total, const char *noun);

#endif
