/* Going through all views, for checks that must leave none out. */
#ifndef SS_ANSWERS_VIEWS_H
#define SS_ANSWERS_VIEWS_H

#include "answers/view.h"

/* NULL past the last one. */
const struct ss_view *ss_view_at(size_t index);

#endif
