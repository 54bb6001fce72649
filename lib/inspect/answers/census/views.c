#include "answers/census/listing.h"

const struct ss_view *const ss_census_views[] = {
    &ss_caches_view, &ss_aliases_view, &ss_totals_view, NULL,
};
