/* malloc across fork, and across CPUs that the process did not start with. */
#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "support/pinning.h"

static atomic_bool stopping;

static void churn(uint64_t *seed)
{
    void *blocks[300];
    size_t size = 1 + random_below(seed, random_below(seed, 20) ? 300 : 50000);
    size_t count = size > 300 ? 10 : COUNT(blocks);

    for (size_t i = 0; i < count; i++)
        *(size_t *)(blocks[i] = malloc(size + 8)) = i;
    for (size_t i = 0; i < count; i++) {
        CHECK(*(size_t *)blocks[i] == i);
        free(blocks[i]);
    }
}

/* The pause lets the children run: they would wait for a whole time slice of every thread. */
static void *allocate(void *index)
{
    for (uint64_t seed = (uintptr_t)index; !stopping; usleep(200))
        churn(&seed);
    return NULL;
}

/* getline allocates under a stream's lock, and fflush(NULL) waits for that under the list's. */
static void *use_streams(void *flushes)
{
    static char text[20000];
    FILE *stream = fmemopen(text, sizeof(text), "r");

    for (; !stopping; usleep(50)) {
        char *line = NULL;
        size_t size = 0;

        rewind(stream);
        CHECK(flushes ? fflush(NULL) == 0 : getline(&line, &size, stream) > 0);
        free(line);
    }
    fclose(stream);
    return NULL;
}

static void fork_beside(void *(*body)(void *), size_t count, int forks)
{
    pthread_t threads[8];
    int status;

    for (uintptr_t i = 0; i < count; i++)
        CHECK(pthread_create(&threads[i], NULL, body, (void *)i) == 0);
    for (uint64_t seed = 1; forks--; seed++) {
        if (fork() == 0) {
            churn(&seed);
            _exit(fflush(NULL));
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    stopping = true;
    while (count--)
        pthread_join(threads[count], NULL);
}

static void many_forks(void)
{
    fork_beside(allocate, 8, 2000);
}

static void some_forks(void)
{
    fork_beside(allocate, 8, 40);
}

static void forks_beside_stdio(void)
{
    fork_beside(use_streams, 2, 150);
}

/* Started on one CPU; `allowed_cpus` then holds only that. */
static void affinity_widens(void)
{
    uint64_t seed = 1;
    int visited = 0;

    CHECK(CPU_COUNT(&allowed_cpus) == 1);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        void *from_before = malloc(100);

        CPU_ZERO(&allowed_cpus);
        CPU_SET(cpu, &allowed_cpus);
        if (sched_setaffinity(0, sizeof(allowed_cpus), &allowed_cpus) == 0) {
            churn(&seed);
            visited++;
        }
        free(from_before);
    }
    printf("%d\n", visited);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(many_forks),
        SCENARIO(some_forks),
        SCENARIO(forks_beside_stdio),
        SCENARIO(affinity_widens),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
