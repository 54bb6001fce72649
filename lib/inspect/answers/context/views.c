#include "answers/context/shared.h"

const struct ss_view *const ss_context_views[] = {
    &ss_log_view,    &ss_context_view, &ss_memory_view, &ss_dentries_view,
    &ss_kernfs_view, &ss_packets_view, &ss_dying_view,  NULL,
};

bool ss_needs_kernel(const struct ss_query *query, const char *what)
{
    return query->heap->host->is_kernel ||
           ss_fail(query->log, "only a kernel has %s, and this is a process; try --users", what);
}

bool ss_needs_no_slabs(const struct ss_query *query)
{
    (void)query;
    return true;
}

void ss_print_more_groups(FILE *out, const json_t *part)
{
    long long more = ss_number(part, "more_groups");

    if (more)
        fprintf(out, "... and %lld more group%s (-N 0 shows all)\n", more, ss_plural(more));
}
