#include "answers/census/listing.h"

const struct ss_view *const ss_census_views[] = {
    &ss_caches_view,
    &ss_aliases_view,
    &ss_totals_view,
    &ss_report_view,
    &ss_numa_view,
    &ss_ops_view,
    &ss_tracking_view,
    &ss_proc_view,
    &ss_prometheus_view,
    &ss_diff_view,
    &ss_kernel_validate_view,
    &ss_shrink_view,
    &ss_debug_view,
    NULL,
};
