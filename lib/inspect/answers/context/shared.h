/* What the views of this folder have in common. */
#ifndef SS_ANSWERS_CONTEXT_SHARED_H
#define SS_ANSWERS_CONTEXT_SHARED_H

#include "answers/context/views.h"
#include "answers/json.h"
#include "answers/owners/group_report.h"
#include "base/text.h"
#include "model/analysis/klog.h"

/* Fails unless the query has a kernel's memory. `what` is what a process lacks. */
bool ss_needs_kernel(const struct ss_query *query, const char *what);

/* From the kernel's memory, or else from the running kernel. Call deinit after a failure too. */
bool ss_query_klog(const struct ss_query *query, struct ss_klog *klog);

/* For `caches_suffice`: the log is read without a look at any slab. */
bool ss_needs_no_slabs(const struct ss_query *query);

/* "... and 3 more groups", by the key "more_groups". */
void ss_print_more_groups(FILE *out, const json_t *part);

static inline json_t *ss_json_text_or_null(const char *text)
{
    return *text ? ss_json_text(text) : json_null();
}

static inline json_t *ss_json_seconds(uint64_t nanoseconds)
{
    uint64_t microseconds = nanoseconds / 1000;

    return json_real((double)microseconds / 1e6);
}

#endif
