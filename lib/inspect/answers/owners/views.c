#include "answers/owners/views.h"

const struct ss_view *const ss_owner_views[] = {
    &ss_objects_view, &ss_users_view,    &ss_refs_view,    &ss_leaks_view,
    &ss_memcg_view,   &ss_retained_view, &ss_hexdump_view, NULL,
};
