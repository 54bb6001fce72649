/* How far a stage of work has come, and how long the rest will take. One thread. */
#ifndef SS_BASE_PACE_H
#define SS_BASE_PACE_H

#include "base/util.h"

/* All zero is new. */
struct ss_pace {
    const char *stage;
    uint64_t done, total;
    uint64_t start; /* when the stage was first seen, */
    uint64_t first; /* and with how much done */
    char line[160];
};

void ss_pace_note(struct ss_pace *pace, const char *stage, uint64_t done, uint64_t total);

/* "counting objects: 40%, 3 s left". It lasts until the next call. */
const char *ss_pace_line(struct ss_pace *pace);

#endif
