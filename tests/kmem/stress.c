/*
 * Threads pass objects to each other while they migrate, take signals, shrink and fork. Then it
 * prints how many objects each cache must have live, and waits for the end of its input.
 * Usage: stress MILLISECONDS
 */
#include <pthread.h>
#include <signal.h>
#include <slabscope/kmem.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <time.h>

#include "support/pinning.h"

enum {
    THREADS = 8,
    SLOTS = 3000,
    BURST = 300,
    KMALLOC = 3,
    LEAST_ROUNDS = 20
};

static const char *const names[KMALLOC] = {"classic", "sheaved", "few"};
static const unsigned int sizes[KMALLOC] = {64, 96, 5000};
static struct kmem_cache *caches[KMALLOC];
static _Atomic(uintptr_t *) slots[KMALLOC + 1][SLOTS];
static atomic_bool stopping;

/* An object that is handed out twice loses one of its owners' marks. */
static uintptr_t *mark(uintptr_t *object, size_t size, uint64_t *seed)
{
    CHECK(object);
    object[0] = size;
    memset(object + 1, 1 + (int)random_below(seed, 255), (size < 256 ? size : 256) - 8);
    return object;
}

static uintptr_t *unmark(uintptr_t *object)
{
    size_t size = object[0];

    CHECK(size >= 16 && holds_only(object + 1, (size < 256 ? size : 256) - 8, object[1]));
    object[0] = 0;
    return object;
}

static uintptr_t *take(size_t kind, uint64_t *seed)
{
    size_t size = 16 + random_below(seed, random_below(seed, 500) ? 600 : 2 << 20);

    if (kind == KMALLOC)
        return mark(kmalloc(size, GFP_KERNEL), size, seed);
    if (random_below(seed, 200))
        return mark(kmem_cache_alloc(caches[kind], GFP_KERNEL), sizes[kind], seed);
    int node = (int)random_below(seed, kmem_nr_nodes());
    return mark(kmem_cache_alloc_node(caches[kind], GFP_KERNEL, node), sizes[kind], seed);
}

static void give(size_t kind, uintptr_t *object)
{
    if (object && kind == KMALLOC)
        kfree(unmark(object));
    else if (object)
        kmem_cache_free(caches[kind], unmark(object));
}

static void one_round(uint64_t *seed)
{
    size_t kind = random_below(seed, KMALLOC + 1), count = 1 + random_below(seed, BURST);
    void *burst[BURST];

    for (size_t i = 0; i < count; i++)
        burst[i] = take(kind, seed);
    for (size_t i = 0; i < count; i++) {
        if (random_below(seed, 2))
            burst[i] = atomic_exchange(&slots[kind][random_below(seed, SLOTS)], burst[i]);
        give(kind, burst[i]);
        give(kind, take(kind, seed));
    }
    if (kind == KMALLOC)
        return;
    CHECK(kmem_cache_alloc_bulk(caches[kind], GFP_KERNEL, count, burst) == (int)count);
    kmem_cache_free_bulk(caches[kind], count, burst);
}

static void *work(void *index)
{
    uint64_t seed = (uintptr_t)index;

    for (long round = 0; round < LEAST_ROUNDS || !stopping; round++) {
        one_round(&seed);
        if (!random_below(&seed, 20))
            pin(random_below(&seed, 64));
        else if (!random_below(&seed, 20))
            unpin();
    }
    return NULL;
}

static void fork_and_work(uint64_t *seed)
{
    int status;
    pid_t child = fork();

    if (child == 0) {
        for (int round = 0; round < 8; round++)
            one_round(seed);
        kmem_cache_shrink(caches[0]);
        _exit(0);
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static long milliseconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void disturb(const pthread_t *threads, long duration)
{
    uint64_t seed = 99;

    for (long end = milliseconds() + duration, turn = 0; milliseconds() < end; turn++) {
        pthread_kill(threads[turn % THREADS], SIGUSR1);
        if (turn % 16 == 0)
            kmem_cache_shrink(caches[random_below(&seed, KMALLOC)]);
        if (turn % 64 == 0)
            kmem_cache_destroy(kmem_cache_create("passing", 64, 0, SLAB_NO_MERGE, NULL));
#ifndef __SANITIZE_THREAD__
        if (turn % 256 == 0)
            fork_and_work(&seed);
#else
        (void)fork_and_work;
#endif
        usleep(20);
    }
}

static void ignore(int number)
{
    (void)number;
}

int main(int argc, char **argv)
{
    pthread_t threads[THREADS];

    CHECK(argc == 2);
    signal(SIGUSR1, ignore);
    for (size_t kind = 0; kind < KMALLOC; kind++)
        caches[kind] = kmem_cache_create(names[kind], sizes[kind], 0,
                                         SLAB_PANIC | (kind == 1 ? SLAB_SHEAVES : 0), NULL);
    for (uintptr_t i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    disturb(threads, strtol(argv[1], NULL, 10));
    stopping = true;
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    for (size_t kind = 0; kind < KMALLOC; kind++) {
        size_t live = 0;

        for (size_t i = 0; i < SLOTS; i++)
            live += slots[kind][i] != NULL;
        printf("%s=%zu ", names[kind], live);
    }
    puts("");
    fflush(stdout);
    while (getchar() != EOF)
        continue;

    for (size_t kind = 0; kind <= KMALLOC; kind++) {
        for (size_t i = 0; i < SLOTS; i++)
            give(kind, slots[kind][i]);
        CHECK(kind == KMALLOC || kmem_cache_shrink(caches[kind]) == 0);
    }
    return 0;
}
