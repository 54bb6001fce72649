/* Spreads independent pieces of work over the cores. */
#ifndef SS_BASE_PARALLEL_H
#define SS_BASE_PARALLEL_H

#include "base/log.h"

enum {
    SS_MAX_WORKERS = 128
};

/* `worker` is below SS_MAX_WORKERS, and indexes state that needs no lock. False stops all work. */
typedef bool ss_work_fn(void *arg, size_t piece, unsigned worker);

/* With `threads` false, the pieces run in order on the caller's thread, as worker 0. */
bool ss_parallel(struct ss_log *log, const char *stage, size_t pieces, bool threads,
                 ss_work_fn *work, void *arg);

#endif
