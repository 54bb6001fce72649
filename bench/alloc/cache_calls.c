/* The workloads of features.py, on one cache of 64-byte objects. Each makes ten million pairs. */
#include <pthread.h>
#include <slabscope/kmem.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum {
    PAIRS = 10000000,
    BATCH = 100,
    LIVE = 20000,
    THREADS = 2
};

static struct kmem_cache *cache;

static void *take(void)
{
    char *object = kmem_cache_alloc(cache, GFP_KERNEL);

    *object = 1;
    return object;
}

static void pair(void)
{
    for (long i = 0; i < PAIRS; i++)
        kmem_cache_free(cache, take());
}

static void batch(void)
{
    void *objects[BATCH];

    for (long round = 0; round < PAIRS / BATCH; round++) {
        for (int i = 0; i < BATCH; i++)
            objects[i] = take();
        for (int i = 0; i < BATCH; i++)
            kmem_cache_free(cache, objects[i]);
    }
}

static void bulk(void)
{
    void *objects[BATCH];

    for (long round = 0; round < PAIRS / BATCH; round++) {
        kmem_cache_alloc_bulk(cache, GFP_KERNEL, BATCH, objects);
        for (int i = 0; i < BATCH; i++)
            *(char *)objects[i] = 1;
        kmem_cache_free_bulk(cache, BATCH, objects);
    }
}

static void *replace_at_random(void *first_seed)
{
    void *slots[LIVE] = {0};
    uint64_t seed = (uintptr_t)first_seed;

    for (long i = 0; i < PAIRS / THREADS; i++) {
        seed = seed * 6364136223846793005 + 1442695040888963407;
        void **slot = &slots[(seed >> 32) * LIVE >> 32];
        kmem_cache_free(cache, *slot);
        *slot = take();
    }
    return NULL;
}

static void scattered(void)
{
    pthread_t threads[THREADS];

    for (uintptr_t i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, replace_at_random, (void *)i);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } uses[] = {{"pair", pair}, {"batch", batch}, {"bulk", bulk}, {"scattered", scattered}};

    cache = kmem_cache_create("bench", 64, 0, SLAB_PANIC, NULL);
    for (size_t i = 0; argc == 2 && i < sizeof(uses) / sizeof(uses[0]); i++) {
        if (!strcmp(argv[1], uses[i].name)) {
            uses[i].run();
            /* The answer: what is still allocated, which only the scattered frees leave. */
            return printf("%s\n", kmem_cache_shrink(cache) ? "objects left" : "none left") < 0;
        }
    }
    fputs("name pair, batch, bulk or scattered\n", stderr);
    return 2;
}
