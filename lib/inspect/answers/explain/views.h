/* The first look at any source. */
#ifndef SS_ANSWERS_EXPLAIN_VIEWS_H
#define SS_ANSWERS_EXPLAIN_VIEWS_H

#include "answers/view.h"

extern const struct ss_view *const ss_explain_views[];

#endif
