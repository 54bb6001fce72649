/* The findings of a process that no survey of its slabs can make. */
#ifndef SS_VALIDATE_REPORTED_H
#define SS_VALIDATE_REPORTED_H

#include "answers/view.h"

/*
 * Adds the report with which libkmem ended the process, and writes beside its guarded objects, to
 * "findings", "finding_count" and "damaged_caches". Does nothing for a kernel.
 */
bool ss_add_reported(struct ss_query *query, json_t *document);

/* The lines for a finding's "reported", if it has one. */
void ss_print_reported(FILE *out, const json_t *finding);

#endif
