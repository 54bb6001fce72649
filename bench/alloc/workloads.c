/* The synthetic workloads of peers.py. Each uses whichever malloc is preloaded. */
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint32_t next_random(uint64_t *state)
{
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return *state >> 32;
}

static size_t between(uint64_t *state, size_t low, size_t high)
{
    return low + ((uint64_t)next_random(state) * (high - low) >> 32);
}

/* Mostly small, as in real programs: each doubling up to 2 KiB is as likely as the one before. */
static size_t mixed_size(uint64_t *state)
{
    size_t low = (size_t)8 << next_random(state) % 8;

    return between(state, low, 2 * low);
}

/* Writes to the block, and keeps the compiler from dropping the call. */
static void *use(void *block)
{
    if (!block)
        abort();
    *(volatile char *)block = 1;
    return block;
}

/* A block that is handed out twice, or changed while it is live, loses its stamp. */
static void *stamp(void *block, uintptr_t value)
{
    *(volatile uintptr_t *)use(block) = value;
    return block;
}

static void free_stamped(void *block, uintptr_t value)
{
    if (block && *(uintptr_t *)block != value)
        abort();
    free(block);
}

static void run_threads(int count, void *(*body)(void *))
{
    pthread_t threads[64];

    for (intptr_t i = 0; i < count; i++)
        if (pthread_create(&threads[i], NULL, body, (void *)i))
            abort();
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

static void replace_at_random(void **slots, size_t count, long rounds, uint64_t seed)
{
    while (rounds--) {
        void **slot = &slots[between(&seed, 0, count)];

        free(*slot);
        *slot = use(malloc(mixed_size(&seed)));
    }
}

static void free_all(void **slots, size_t count)
{
    while (count--)
        free(slots[count]);
}

static void pair(void)
{
    for (long i = 0; i < 20000000; i++)
        free(use(malloc(64)));
}

/* Requests that each build up to a few thousand small objects, and then drop them. */
static void batches(void)
{
    static void *slots[8192];
    uint64_t seed = 1;

    for (int round = 0; round < 4000; round++) {
        size_t count = (size_t)64 << round % 8, size = between(&seed, 16, 128);

        for (size_t i = 0; i < count; i++)
            slots[i] = stamp(malloc(size), i);
        for (size_t i = 0; i < count; i++)
            free_stamped(slots[i], i);
    }
}

static void random_order(void)
{
    static void *slots[100000];

    replace_at_random(slots, 100000, 3000000, 1);
    free_all(slots, 100000);
}

/* Builds a large structure and tears it down, as a parser does. */
static void phases(void)
{
    static void *slots[500000];
    uint64_t seed = 1;

    for (int round = 0; round < 6; round++) {
        for (size_t i = 0; i < 500000; i++)
            slots[i] = stamp(malloc(between(&seed, 16, 160)), i);
        for (size_t i = 0; i < 500000; i++)
            free_stamped(slots[i], i);
    }
}

enum {
    BATCH = 256,
    RING = 16,
    BATCHES = 20000
};
static void *ring[RING][BATCH];
static _Alignas(64) atomic_long produced;
static _Alignas(64) atomic_long consumed;

static void *produce_or_consume(void *consumes)
{
    uint64_t seed = 1;

    for (long batch = 0; batch < BATCHES; batch++) {
        while (consumes ? batch == produced : batch - consumed == RING)
            sched_yield();
        if (consumes)
            free_all(ring[batch % RING], BATCH);
        for (int i = 0; !consumes && i < BATCH; i++)
            ring[batch % RING][i] = use(malloc(between(&seed, 16, 256)));
        atomic_fetch_add(consumes ? &consumed : &produced, 1);
    }
    return NULL;
}

static void producer_consumer(void)
{
    run_threads(2, produce_or_consume);
}

/* Both threads replace blocks in one table, so half of what each frees is the other's. */
static void *swap_blocks(void *index)
{
    static void *_Atomic table[4096];
    uint64_t seed = (uintptr_t)index;

    for (long round = 0; round < 600000; round++) {
        size_t slot = between(&seed, 0, 4096);

        free_stamped(atomic_exchange(&table[slot], stamp(malloc(between(&seed, 16, 256)), slot)),
                     slot);
    }
    return NULL;
}

static void exchange(void)
{
    run_threads(2, swap_blocks);
}

static void *work_alone(void *index)
{
    void *slots[1000] = {0};

    replace_at_random(slots, 1000, 300000, (uintptr_t)index);
    free_all(slots, 1000);
    return NULL;
}

static void many_threads(void)
{
    run_threads(64, work_alone);
}

/* Each thread frees what the one before it left behind. */
static void *work_briefly(void *index)
{
    static void *inherited[4][1000];
    static atomic_ulong seed;

    replace_at_random(inherited[(uintptr_t)index], 1000, 4000, seed++);
    return NULL;
}

static void thread_churn(void)
{
    for (int round = 0; round < 500; round++)
        run_threads(4, work_briefly);
}

static void grow_buffers(int count, size_t limit, size_t most, uint64_t *seed)
{
    void *buffers[64] = {0};

    for (size_t size = 0, step; size < limit; size += step) {
        step = between(seed, 1, most);
        for (int i = 0; i < count; i++) {
            buffers[i] = use(realloc(buffers[i], size + step));
            memset((char *)buffers[i] + size, i, step);
        }
    }
    free_all(buffers, count);
}

static void growth(void)
{
    uint64_t seed = 1;

    for (int round = 0; round < 600; round++)
        grow_buffers(64, 2048, 64, &seed);
    for (int round = 0; round < 60; round++)
        grow_buffers(8, 256 << 10, 2048, &seed);
    for (int round = 0; round < 4; round++)
        grow_buffers(2, 24 << 20, 64 << 10, &seed);
}

static void large_blocks(void)
{
    void *slots[32] = {0};
    uint64_t seed = 1;

    for (int round = 0; round < 3000; round++) {
        size_t low = (size_t)32 << 10 << next_random(&seed) % 9,
               size = between(&seed, low, 2 * low);
        void **slot = &slots[between(&seed, 0, 32)];

        free(*slot);
        *slot = malloc(size);
        for (size_t at = 0; at < size; at += 4096)
            use((char *)*slot + at);
    }
    free_all(slots, 32);
}

/* A parser's shape: five calls of itself, so that nearly every allocation has its own stack. */
static __attribute__((noinline)) size_t descend(uint64_t *seed, int depth)
{
    void *node = stamp(malloc(48), depth);
    size_t nodes = 1;

    if (depth) {
        uint32_t choice = next_random(seed);

        if (choice % 4 == 0)
            nodes += descend(seed, depth - 1) * 3;
        if (choice % 4 == 1)
            nodes ^= descend(seed, depth - 1);
        if (choice % 4 == 2)
            nodes += descend(seed, depth - 1) / 2;
        if (choice % 4 == 3)
            nodes -= descend(seed, depth - 1);
        if (choice >> 28 == 0)
            nodes *= descend(seed, depth - 1);
    }
    free_stamped(node, depth);
    return nodes;
}

static void recursive(void)
{
    static void *kept[50000];
    uint64_t seed = 1;
    size_t sum = 0;

    for (size_t i = 0; i < 50000; i++)
        kept[i] = use(malloc(64));
    for (int round = 0; round < 2000; round++)
        sum += descend(&seed, 40);
    free_all(kept, 50000);
    printf("%zu\n", sum);
}

static const struct {
    const char *name;
    void (*run)(void);
} workloads[] = {
    {"pair", pair},
    {"batches", batches},
    {"random", random_order},
    {"phases", phases},
    {"producer", producer_consumer},
    {"exchange", exchange},
    {"threads", many_threads},
    {"churn", thread_churn},
    {"realloc", growth},
    {"large", large_blocks},
    {"recursive", recursive},
};

int main(int argc, char **argv)
{
    Dl_info library;

    if (argc == 2 && !strcmp(argv[1], "library") && dladdr(dlsym(RTLD_DEFAULT, "malloc"), &library))
        return puts(library.dli_fname) < 0;
    for (size_t i = 0; argc == 2 && i < sizeof(workloads) / sizeof(workloads[0]); i++) {
        if (!strcmp(argv[1], workloads[i].name)) {
            workloads[i].run();
            return puts("done") < 0;
        }
    }
    fputs("name a workload\n", stderr);
    return 2;
}
