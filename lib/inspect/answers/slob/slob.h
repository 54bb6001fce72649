#ifndef SS_ANSWERS_SLOB_SLOB_H
#define SS_ANSWERS_SLOB_SLOB_H

#include "answers/view.h"

/*
 * The view to answer with. Under SLOB, one that lists caches or slabs becomes "pages", and one that
 * needs owners NULL, with the error set. Any other heap keeps `view`.
 */
const struct ss_view *ss_view_under_slob(const struct ss_query *query, const struct ss_view *view);

#endif
