#include "base/parallel.h"

#include <sched.h>
#include <signal.h>

#include "base/resources.h"

/* A thread's stack and its arena in malloc take 72 MiB of a limit. The work must get the most. */
static const uint64_t ADDRESS_SPACE_A_WORKER = 256 << 20;

struct job {
    struct ss_log *log;
    const char *stage;
    size_t pieces;
    ss_work_fn *work;
    void *arg;
    atomic_size_t next_piece;
    atomic_uint next_worker;
    atomic_bool failed;
};

static void take_pieces(struct job *job, unsigned worker)
{
    for (size_t piece; !job->failed && (piece = job->next_piece++) < job->pieces;)
        if (!ss_progress(job->log, job->stage, piece, job->pieces) ||
            !job->work(job->arg, piece, worker))
            job->failed = true;
}

static void *run_worker(void *arg)
{
    struct job *job = arg;

    take_pieces(job, ++job->next_worker);
    return NULL;
}

static size_t usable_cores(void)
{
    cpu_set_t set;
    /* It fails on a machine with more CPUs than the set has room for. */
    uint64_t cores = sched_getaffinity(0, sizeof(set), &set) ? SS_MAX_WORKERS : CPU_COUNT(&set);

    return SS_MIN(cores, ss_data_space() / ADDRESS_SPACE_A_WORKER);
}

bool ss_parallel(struct ss_log *log, const char *stage, size_t pieces, bool threads,
                 ss_work_fn *work, void *arg)
{
    struct job job = {.log = log, .stage = stage, .pieces = pieces, .work = work, .arg = arg};
    size_t cores = threads && pieces > 1 ? usable_cores() : 1;
    size_t workers = SS_MIN(SS_MIN(cores, pieces), (size_t)SS_MAX_WORKERS), started = 0;
    pthread_t helpers[SS_MAX_WORKERS];

    if (workers > 1) {
        sigset_t all, before;

        /* The program's signal handlers must not run on threads that it does not know. */
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before);
        while (started + 1 < workers && !pthread_create(&helpers[started], NULL, run_worker, &job))
            started++;
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    take_pieces(&job, 0);
    while (started)
        pthread_join(helpers[--started], NULL);
    return !job.failed;
}
