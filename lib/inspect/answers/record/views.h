#ifndef SS_ANSWERS_RECORD_VIEWS_H
#define SS_ANSWERS_RECORD_VIEWS_H

#include "answers/view.h"

extern const struct ss_view *const ss_record_views[];

#endif
