/* A little of everything that a heap can hold, so that a fuzzer reads it quickly. */
#include <slabscope/kmem.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    OBJECTS = 120
};

void *roots[4];

static void *populate(const char *name, unsigned size, slab_flags_t flags)
{
    struct kmem_cache *cache = kmem_cache_create(name, size, 0, flags, NULL);
    void **objects[OBJECTS], *chain = NULL;

    for (int i = 0; i < OBJECTS; i++)
        objects[i] = kmem_cache_alloc_node(cache, GFP_KERNEL, i / 32 % kmem_nr_nodes());
    for (int i = 0; i < OBJECTS; i++) {
        *objects[i] = chain;
        if (i % 2)
            kmem_cache_free(cache, objects[i]);
        else
            chain = objects[i];
    }
    return chain;
}

int main(void)
{
    char byte;

    roots[0] = populate("shape", 200, 0);
    roots[1] = populate("shape-with-sheaves", 40, SLAB_SHEAVES);
    roots[2] = malloc(20000);
    roots[3] = malloc(24);
    populate("alias", 200, 0);
    dprintf(STDOUT_FILENO, "ready\n");
    _exit(read(STDIN_FILENO, &byte, 1) < 0);
}
