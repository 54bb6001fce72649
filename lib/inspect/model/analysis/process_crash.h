/* The signal that ended a process, and where its thread was. */
#ifndef SS_MODEL_ANALYSIS_PROCESS_CRASH_H
#define SS_MODEL_ANALYSIS_PROCESS_CRASH_H

#include "model/host.h"

struct ss_process_crash {
    int signal;
    bool deliberate; /* SIGQUIT, which asks for a core */
    bool has_address;
    uint64_t address;
    const char *program; /* target text */
    const struct ss_thread *thread;
    size_t depth;
    uint64_t frames[SS_MAX_FRAMES]; /* the pc, then return addresses */
};

/* False for a process that lives, and for a core that was taken of one. */
bool ss_find_process_crash(struct ss_host *host, struct ss_process_crash *crash);

#endif
