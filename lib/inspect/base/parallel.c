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
    cpu_set_t allowed; /* empty if the machine has more CPUs than fit in it */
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

    if (CPU_COUNT(&job->allowed))
        sched_setaffinity(0, sizeof(job->allowed), &job->allowed);
    take_pieces(job, ++job->next_worker);
    return NULL;
}

static size_t usable_cores(cpu_set_t *allowed)
{
    uint64_t cores =
        sched_getaffinity(0, sizeof(*allowed), allowed) ? SS_MAX_WORKERS : CPU_COUNT(allowed);

    return SS_MIN(cores, ss_data_space() / ADDRESS_SPACE_A_WORKER);
}

/*
 * A new thread often waits behind its creator until the scheduler's next tick, which is longer than
 * a short job takes. So it starts on any other CPU, and then lifts that limit itself.
 */
static bool start_helper(struct job *job, pthread_t *thread)
{
    cpu_set_t others = job->allowed;
    int own = sched_getcpu();
    pthread_attr_t attributes;

    if (own < 0 || own >= CPU_SETSIZE || CPU_COUNT(&others) < 2 || pthread_attr_init(&attributes))
        return !pthread_create(thread, NULL, run_worker, job);
    CPU_CLR(own, &others);
    pthread_attr_setaffinity_np(&attributes, sizeof(others), &others);

    bool started = !pthread_create(thread, &attributes, run_worker, job) ||
                   !pthread_create(thread, NULL, run_worker, job);

    pthread_attr_destroy(&attributes);
    return started;
}

bool ss_parallel(struct ss_log *log, const char *stage, size_t pieces, bool threads,
                 ss_work_fn *work, void *arg)
{
    struct job job = {.log = log, .stage = stage, .pieces = pieces, .work = work, .arg = arg};
    size_t cores = threads && pieces > 1 ? usable_cores(&job.allowed) : 1;
    size_t workers = SS_MIN(SS_MIN(cores, pieces), (size_t)SS_MAX_WORKERS), started = 0;
    pthread_t helpers[SS_MAX_WORKERS];

    if (workers > 1) {
        sigset_t all, before;

        /* The program's signal handlers must not run on threads that it does not know. */
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before);
        while (started + 1 < workers && start_helper(&job, &helpers[started]))
            started++;
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    take_pieces(&job, 0);
    while (started)
        pthread_join(helpers[--started], NULL);
    return !job.failed;
}
