/* Threads that allocate, resize, swap and free without pause, and never make a mistake. */
#include <pthread.h>
#include <slabscope/kmem.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    THREADS = 4,
    SHARED = 512,
    BURST = 600
};

static _Atomic(void *) shared[SHARED];
static struct kmem_cache *cache;

static size_t random_size(unsigned *seed)
{
    return 1 + rand_r(seed) % (rand_r(seed) % 256 ? 600 : 100000);
}

/* What one thread allocates, another frees. */
static void swap_blocks(unsigned *seed)
{
    for (int i = 0; i < BURST; i++) {
        size_t size = random_size(seed);
        void *block =
            atomic_exchange(&shared[rand_r(seed) % SHARED], memset(malloc(size), 1, size));

        if (rand_r(seed) % 4 == 0) {
            size = rand_r(seed) % 2 ? random_size(seed) : size;
            block = memset(realloc(block, size), 2, size);
        }
        free(block);
    }
}

/* Bursts make slabs come and go, and pass through every list. */
static void burst(unsigned *seed)
{
    void *objects[BURST];
    size_t size = 1 + rand_r(seed) % 2000;

    for (int i = 0; i < BURST; i++)
        objects[i] = i % 2 ? memset(kmem_cache_alloc(cache, GFP_KERNEL), 3, 100) : calloc(1, size);
    for (int i = 0; i < BURST; i++) {
        int index = i * 7 % BURST;

        if (index % 2)
            kmem_cache_free(cache, objects[index]);
        else
            free(objects[index]);
    }
    kmem_cache_free_bulk(cache, kmem_cache_alloc_bulk(cache, GFP_KERNEL, BURST, objects), objects);
}

static void come_and_go(void)
{
    struct kmem_cache *brief = kmem_cache_create("brief", 200, 0, SLAB_NO_MERGE, NULL);

    kmem_cache_free(brief, kmem_cache_alloc(brief, GFP_KERNEL));
    kmem_cache_destroy(brief);
    kmem_cache_shrink(cache);
}

static void *work(void *arg)
{
    for (unsigned seed = (size_t)arg;;) {
        swap_blocks(&seed);
        burst(&seed);
        if (rand_r(&seed) % 4 == 0)
            come_and_go();
    }
    return NULL;
}

int main(void)
{
    pthread_t thread;
    char byte;

    cache = kmem_cache_create("busy", 100, 0, SLAB_NO_MERGE, NULL);
    for (size_t i = 0; i < THREADS; i++)
        pthread_create(&thread, NULL, work, (void *)i);
    dprintf(STDOUT_FILENO, "ready\n");
    _exit(read(STDIN_FILENO, &byte, 1) < 0);
}
