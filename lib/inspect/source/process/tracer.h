/* Holds every thread of a live process still. */
#ifndef SS_SOURCE_PROCESS_TRACER_H
#define SS_SOURCE_PROCESS_TRACER_H

#include <semaphore.h>

#include "source/source.h"

struct ss_tracer {
    struct ss_log *log;
    const struct ss_arch *arch;
    int folder; /* /proc/PID */

    /* While it holds: */
    SS_VEC(struct ss_thread) threads;
    char problem[160]; /* why some thread still runs; empty if none does */

    bool holding;
    pthread_t thread;
    sem_t stopped, go_on;
};

void ss_tracer_hold(struct ss_tracer *tracer);
/* Does nothing unless it holds. */
void ss_tracer_release(struct ss_tracer *tracer);

#endif
