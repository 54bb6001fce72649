/*
 * A program on libkmem with two caches, which merge because their objects are the same size.
 * It prints a line when its heap is ready, and ends when its input does.
 *
 *     cc -g pool.c $(pkg-config --cflags --libs kmem) -o pool
 */
#include <slabscope/kmem.h>
#include <stdio.h>

struct conn {
    int socket;
    char peer[100];
};

struct timer {
    long due;
    char label[96];
};

enum {
    COUNT = 2000
};

int main(void)
{
    struct kmem_cache *conns = KMEM_CACHE(conn, SLAB_PANIC);
    struct kmem_cache *timers = KMEM_CACHE(timer, SLAB_PANIC);
    struct timer *timer = kmem_cache_zalloc(timers, GFP_KERNEL);
    static struct conn *pool[COUNT];

    for (int i = 0; i < COUNT; i++)
        pool[i] = kmem_cache_zalloc(conns, GFP_KERNEL);
    for (int i = 0; i < COUNT; i += 2)
        kmem_cache_free(conns, pool[i]);

    printf("%d connections and 1 timer are live\n", COUNT / 2);
    fflush(stdout);
    while (getchar() != EOF)
        continue;

    for (int i = 1; i < COUNT; i += 2)
        kmem_cache_free(conns, pool[i]);
    kmem_cache_free(timers, timer);
    kmem_cache_destroy(timers);
    kmem_cache_destroy(conns);
    return 0;
}
