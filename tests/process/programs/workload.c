/*
 * workload THREADS OBJECTS: threads on all CPUs allocate from one cache, and free each other's
 * objects. It then prints a line of JSON with what it knows of itself, and obeys its input:
 *   churn    the threads allocate and free without pause
 *   signals  prints how many SIGRTMIN it has had
 *   rounds   prints how much churning has been done
 *   leave    the main thread ends, and the others go on
 *   hide     makes itself not dumpable
 *   vfork    waits in the kernel, where no tracer can stop it, until the next line
 *   exec     becomes cat
 */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <slabscope/kmem.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    MAX_THREADS = 32,
    TWIN = 1048,
    LARGE = 100000,
    HUGE = 3 << 20
};

struct conn {
    long id;
    char peer[92];
};

struct worker {
    pid_t tid;
    void *stack, *thread_pointer;
    struct conn **conns;
} workers[MAX_THREADS];

struct kmem_cache *conn_cache;
struct conn *kept, *freed;
void *large, *huge;

static long thread_count, each;
static atomic_long live, signals, rounds;
static pthread_barrier_t step;
static sem_t churn;

static struct conn *conn_open(long id)
{
    struct conn *conn = kmem_cache_alloc(conn_cache, GFP_KERNEL); /* allocates */

    *conn = (struct conn){id, "somewhere"};
    live++;
    return conn;
}

static void conn_close(struct conn *conn)
{
    kmem_cache_free(conn_cache, conn); /* frees */
    live--;
}

static void move_to_cpu(long number)
{
    cpu_set_t allowed, one;

    sched_getaffinity(getpid(), sizeof(allowed), &allowed);
    number %= CPU_COUNT(&allowed);
    CPU_ZERO(&one);
    for (int cpu = 0; number >= 0; cpu++)
        if (CPU_ISSET(cpu, &allowed) && !number--)
            CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof(one), &one);
}

static void *work(void *arg)
{
    struct worker *self = arg;
    long number = self - workers;
    struct worker *next = &workers[(number + 1) % thread_count];

    *self = (struct worker){gettid(), __builtin_frame_address(0), __builtin_thread_pointer(),
                            kcalloc(each, sizeof(struct conn *), GFP_KERNEL)};
    move_to_cpu(number);
    for (long i = 0; i < each; i++)
        self->conns[i] = conn_open(number * each + i);
    pthread_barrier_wait(&step);
    /* The first half stays whole, which leaves full slabs. */
    for (long i = each / 2; i < each; i += 3)
        conn_close(next->conns[i]);
    pthread_barrier_wait(&step);
    while (sem_wait(&churn))
        continue;
    for (;; rounds++) {
        conn_close(conn_open(0));
        usleep(100);
    }
    return NULL;
}

static void count_signal(int number)
{
    (void)number;
    signals++;
}

__attribute__((noinline)) void ready(void)
{
    printf("{\"live\": %ld, \"kept\": \"%p\", \"freed\": \"%p\", \"large\": \"%p\", "
           "\"huge\": \"%p\", \"literal\": \"%p\", \"threads\": [",
           (long)live, (void *)kept, (void *)freed, large, huge, (const void *)"only in the file");
    for (struct worker *worker = workers; worker < workers + thread_count; worker++)
        printf("%s[%d, %lu, %lu]", worker == workers ? "" : ", ", worker->tid,
               (unsigned long)worker->stack, (unsigned long)worker->thread_pointer);
    puts("]}");
}

static void obey(const char *command)
{
    if (!strcmp(command, "churn\n"))
        for (long i = 0; i < thread_count; i++)
            sem_post(&churn);
    if (!strcmp(command, "hide\n"))
        prctl(PR_SET_DUMPABLE, 0);
    if (!strcmp(command, "vfork\n") && !syscall(SYS_clone, CLONE_VFORK | SIGCHLD, 0, 0, 0, 0))
        _exit(write(1, "\n", 1) != 1 || getchar() == EOF);
    if (!strcmp(command, "exec\n"))
        execlp("sh", "sh", "-c", "echo; exec cat", NULL);
    printf("%ld\n", !strcmp(command, "signals\n") ? (long)signals : (long)rounds);
    if (!strcmp(command, "leave\n"))
        pthread_exit(NULL);
}

int main(int argc, char **argv)
{
    pthread_attr_t small_stack;
    pthread_t thread;
    char line[32];

    if (argc != 3)
        return 2;
    thread_count = strtol(argv[1], NULL, 10);
    each = strtol(argv[2], NULL, 10);
    setlinebuf(stdout);
    signal(SIGRTMIN, count_signal);
    conn_cache = kmem_cache_create("conn", sizeof(struct conn), 0, SLAB_NO_MERGE, NULL);
    kmem_cache_create("first-twin", TWIN, 0, 0, NULL);
    kmem_cache_create("second-twin", TWIN, 0, 0, NULL);
    sem_init(&churn, 0, 0);
    pthread_barrier_init(&step, NULL, thread_count + 1);
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 1 << 17);
    for (long i = 0; i < thread_count; i++)
        pthread_create(&thread, &small_stack, work, &workers[i]);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    large = kmalloc(LARGE, GFP_KERNEL);
    huge = kmalloc(HUGE, GFP_KERNEL);
    kept = conn_open(-1);
    freed = conn_open(-2);
    conn_close(freed);
    ready();
    while (fgets(line, sizeof(line), stdin))
        obey(line);
    return 0;
}
