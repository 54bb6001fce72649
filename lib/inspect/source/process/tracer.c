/*
 * The target must go on whatever happens here, so the kernel is left to see to that. The tracing
 * is done by a thread of its own: when that ends, or our whole process is killed, every tracee is
 * let go, even one that never stopped. No signal is kept back for later, where it could be lost,
 * and no exit status is collected, which may be our caller's to collect.
 */
#include "source/process/tracer.h"

#include <elf.h>
#include <errno.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "source/process/procfs.h"
#include "source/registers.h"

enum {
    PATIENCE_SECONDS = 5,
    FIRST_PAUSE_US = 20,
    LAST_PAUSE_US = 2000,
};

static int compare_ids(const void *a, const void *b)
{
    return SS_COMPARE(((const struct ss_thread *)a)->id, ((const struct ss_thread *)b)->id);
}

static void explain_refusal(struct ss_tracer *tracer, pid_t tid, int error)
{
    struct ss_task_status status = ss_task_status(tracer->folder, tid);

    if (!status.alive || !status.has_memory || error == ESRCH)
        return;
    if (status.tracer)
        snprintf(tracer->problem, sizeof(tracer->problem),
                 "process %ld is tracing it already (in GDB, use the `slab` commands)",
                 status.tracer);
    else
        snprintf(tracer->problem, sizeof(tracer->problem), "ptrace failed (%s)", strerror(error));
}

/* Asks the threads that are not yet known to stop, and adds them at the end. */
static void seize_new(struct ss_tracer *tracer)
{
    size_t known = tracer->threads.count;
    DIR *tasks = ss_tasks_open(tracer->folder);
    struct ss_thread thread, *added;

    ss_vec_sort(&tracer->threads, compare_ids);
    for (pid_t tid; (tid = ss_tasks_next(tasks));) {
        ss_thread_init(&thread, tracer->arch, tid);
        if (*tracer->problem ||
            (known && bsearch(&thread, tracer->threads.at, known, sizeof(thread), compare_ids)))
            continue;
        if (ptrace(PTRACE_SEIZE, tid, NULL, NULL)) {
            explain_refusal(tracer, tid, errno);
        } else if ((added = ss_vec_add(&tracer->threads))) {
            *added = thread;
            ptrace(PTRACE_INTERRUPT, tid, NULL, NULL);
        } else {
            snprintf(tracer->problem, sizeof(tracer->problem), "memory ran out");
        }
    }
}

/* False if the thread has ended, or will not stop. */
static bool await_stop(struct ss_tracer *tracer, pid_t tid, uint64_t deadline)
{
    for (unsigned pause = FIRST_PAUSE_US;; pause = SS_MIN(2 * pause, LAST_PAUSE_US)) {
        siginfo_t event = {0};

        if (waitid(P_PID, tid, &event, WSTOPPED | WEXITED | WNOHANG | WNOWAIT | __WALL) ||
            (event.si_pid && event.si_code != CLD_TRAPPED))
            return false;
        if (event.si_pid && event.si_status >> 8 == PTRACE_EVENT_STOP)
            return true;
        if (event.si_pid) {
            /* A signal came first, and used up the request to stop. */
            ptrace(PTRACE_INTERRUPT, tid, NULL, NULL);
            ptrace(PTRACE_CONT, tid, NULL, (void *)(uintptr_t)event.si_status);
        }
        /* The end of a main thread is not reported while other threads live. */
        if (pause == LAST_PAUSE_US && !ss_task_status(tracer->folder, tid).alive)
            return false;
        if (ss_now() / SS_NANOSECONDS > deadline || tracer->log->cancelled) {
            snprintf(tracer->problem, sizeof(tracer->problem),
                     "thread %d is blocked in the kernel and does not stop", tid);
            return false;
        }
        usleep(pause);
    }
}

static void read_registers(struct ss_thread *thread, const struct ss_arch *arch)
{
    static const uintptr_t sets[] = {NT_PRSTATUS, NT_FPREGSET, NT_ARM_TLS};
    uint64_t buffer[128];

    for (size_t i = 0; i < SS_COUNT(sets); i++) {
        struct iovec into = {buffer, sizeof(buffer)};

        if (!ptrace(PTRACE_GETREGSET, (pid_t)thread->id, (void *)sets[i], &into))
            ss_thread_load(thread, arch, sets[i], buffer, into.iov_len);
    }
}

/* A thread may start another just before it stops, so this goes on until none is new. */
static void stop_all(struct ss_tracer *tracer)
{
    uint64_t deadline = ss_now() / SS_NANOSECONDS + PATIENCE_SECONDS;

    for (bool found = true; found && !*tracer->problem;) {
        size_t stopped = tracer->threads.count;

        seize_new(tracer);
        found = tracer->threads.count > stopped;
        for (size_t i = stopped; i < tracer->threads.count; i++)
            if (await_stop(tracer, tracer->threads.at[i].id, deadline))
                tracer->threads.at[stopped++] = tracer->threads.at[i];
        tracer->threads.count = stopped;
    }
    ss_vec_each(thread, &tracer->threads)
        read_registers(thread, tracer->arch);
}

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore) && errno == EINTR)
        continue;
}

static void *trace(void *arg)
{
    struct ss_tracer *tracer = arg;

    stop_all(tracer);
    sem_post(&tracer->stopped);
    wait_for(&tracer->go_on);
    ss_vec_each(thread, &tracer->threads)
        ptrace(PTRACE_DETACH, (pid_t)thread->id, NULL, NULL);
    return NULL;
}

void ss_tracer_hold(struct ss_tracer *tracer)
{
    sigset_t all, before;

    *tracer->problem = '\0';
    sem_init(&tracer->stopped, 0, 0);
    sem_init(&tracer->go_on, 0, 0);
    /* The caller's signal handlers belong on the caller's threads. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    tracer->holding = !pthread_create(&tracer->thread, NULL, trace, tracer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (tracer->holding)
        wait_for(&tracer->stopped);
    else
        snprintf(tracer->problem, sizeof(tracer->problem), "no thread could be made to trace it");
}

void ss_tracer_release(struct ss_tracer *tracer)
{
    if (!tracer->holding)
        return;
    sem_post(&tracer->go_on);
    pthread_join(tracer->thread, NULL);
    ss_vec_free(&tracer->threads);
    tracer->holding = false;
}
