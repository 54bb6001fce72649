/* Reading /proc/PID through its folder, which keeps meaning that process when the PID is reused. */
#ifndef SS_SOURCE_PROCESS_PROCFS_H
#define SS_SOURCE_PROCESS_PROCFS_H

#include <dirent.h>
#include <stdio.h>

#include "base/util.h"

struct ss_task_status {
    bool alive; /* neither gone nor a zombie */
    bool has_memory;
    long tracer, uid;
};

/* Opens task/TID/NAME. NULL, with errno set, if it cannot. */
FILE *ss_task_open(int folder, pid_t tid, const char *name);
struct ss_task_status ss_task_status(int folder, pid_t tid);

/* The listing may be NULL. ss_tasks_next() gives 0 at its end, and closes it. */
DIR *ss_tasks_open(int folder);
pid_t ss_tasks_next(DIR *tasks);

#endif
