/*
 * A heap with known contents. Each line on standard input is a command: "grow" opens 3000 more
 * sessions, "smash" writes behind a conn, and "quit" ends the program.
 */
#include <slabscope/kmem.h>
#include <stdio.h>
#include <string.h>

enum {
    CONNS = 1000,
    SPARSE = 4096,
    GROWTH = 3000,
};

static __attribute__((noinline)) void open_sessions(struct kmem_cache *cache, int count)
{
    while (count--)
        memset(kmem_cache_alloc(cache, GFP_KERNEL), 1, 8);
}

/* Keeps one object in 32, so that its slabs are nearly empty. */
static void scatter(struct kmem_cache *cache)
{
    static void *objects[SPARSE];

    for (int i = 0; i < SPARSE; i++)
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
    for (int i = 0; i < SPARSE; i++)
        if (i % 32)
            kmem_cache_free(cache, objects[i]);
}

int main(void)
{
    const slab_flags_t debug = SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER;
    struct kmem_cache *conns = kmem_cache_create("conn", 100, 0, debug, NULL);
    struct kmem_cache *sessions = kmem_cache_create("session", 300, 0, SLAB_STORE_USER, NULL);
    struct kmem_cache *request = kmem_cache_create("request", 1400, 0, 0, NULL);
    struct kmem_cache *reply = kmem_cache_create("reply", 1400, 0, 0, NULL);
    char line[64] = "", *conn = NULL;

    for (int i = 0; i < CONNS; i++)
        conn = kmem_cache_alloc(conns, GFP_KERNEL);
    open_sessions(sessions, 10);
    kmem_cache_alloc(request, GFP_KERNEL);
    kmem_cache_alloc(reply, GFP_KERNEL);
    scatter(kmem_cache_create("sparse", 128, 0, SLAB_NO_MERGE, NULL));
    do {
        if (!strcmp(line, "grow\n"))
            open_sessions(sessions, GROWTH);
        if (!strcmp(line, "smash\n"))
            conn[100] = 'x';
        printf("%p\n", conn);
        fflush(stdout);
    } while (fgets(line, sizeof(line), stdin) && strcmp(line, "quit\n"));
    return 0;
}
