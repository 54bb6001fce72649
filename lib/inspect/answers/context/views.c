#include "answers/context/views.h"

const struct ss_view *const ss_context_views[] = {NULL};
