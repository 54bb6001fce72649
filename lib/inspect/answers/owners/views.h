/* The views that answer "who holds this memory?". */
#ifndef SS_ANSWERS_OWNERS_VIEWS_H
#define SS_ANSWERS_OWNERS_VIEWS_H

#include "answers/view.h"

extern const struct ss_view ss_objects_view, ss_users_view, ss_refs_view, ss_leaks_view,
    ss_memcg_view, ss_retained_view, ss_hexdump_view;

#endif
