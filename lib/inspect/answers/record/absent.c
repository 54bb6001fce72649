/* The view of a build without the recorder. */
#include "answers/record/views.h"

static bool refuse(struct ss_query *query, json_t *document)
{
    (void)document;
    return ss_fail(query->log, "this build has no recorder; install clang and libbpf 1.0 or "
                               "later, and configure and build it again");
}

static const struct ss_view view = {
    .name = "record", .counters = true, .build = refuse, .options = "record every limit folded"};

const struct ss_view *const ss_record_views[] = {&view, NULL};
