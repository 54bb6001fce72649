/* What a damaged object is or was, and who still points to it. */
#ifndef SS_ANSWERS_OWNERS_VICTIMS_H
#define SS_ANSWERS_OWNERS_VICTIMS_H

#include "answers/view.h"

/* Adds to findings "type", "owner", "module", "member", "previous" and "pointers". */
bool ss_name_victims(struct ss_query *query, json_t *findings);
void ss_print_victim(FILE *out, const json_t *finding);

/* The entries of lists whose links were overwritten, as the search for holders met them. */
json_t *ss_json_broken_lists(struct ss_inference *inference);

#endif
