/* Leaks that the user knows of, in files with LeakSanitizer's syntax. */
#ifndef SS_ANSWERS_OWNERS_SUPPRESSIONS_H
#define SS_ANSWERS_OWNERS_SUPPRESSIONS_H

#include "answers/owners/groups.h"

struct ss_suppression {
    char *line;
    char *pattern; /* for fnmatch() */
    bool by_cache;
    uint64_t objects, bytes;
};

struct ss_suppressions {
    SS_VEC(struct ss_suppression) list;
};

/* Reads every file that the query names. Call deinit after a failure too. */
bool ss_suppressions_init(struct ss_suppressions *suppressions, const struct ss_query *query);
void ss_suppressions_deinit(struct ss_suppressions *suppressions);

/* The index of the first one that matches a group, plus 1; or 0. */
size_t ss_suppression_for(const struct ss_suppressions *suppressions, struct ss_host *host,
                          const struct ss_group *group);

#endif
