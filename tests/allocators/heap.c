/*
 * Builds a heap from several threads and prints how many objects live. The argument then names a
 * structure to damage, or is "churn" to keep the threads going. It ends with its input.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "slab/slab.h"
#include "slob/slob.h"
#include "support/check.h"

#define THREADS 4
#define PLACES 4000
#define SIZE 200

static struct kmem_cache *items;
static void *places[PLACES];
static bool endless;

/* Threads free each other's objects, which come from every node. */
static void *churn(void *argument)
{
    unsigned seed = (uintptr_t)argument;

    for (int step = 0; endless || step < 30000; step++) {
        int choice = rand_r(&seed) % 8;
        int node = choice < 2 ? rand_r(&seed) % kmem_nr_nodes() : NUMA_NO_NODE;
        void *object = choice < 5 ? kmem_cache_alloc_node(items, GFP_KERNEL, node) : NULL;

        if (object)
            memset(object, 'x', SIZE);
        kmem_cache_free(
            items, __atomic_exchange_n(&places[rand_r(&seed) % PLACES], object, __ATOMIC_ACQ_REL));
        if (endless && step % 50000 == 0)
            kmem_cache_shrink(items);
    }
    return NULL;
}

static struct slab *partial_slab(void)
{
    struct slab *slab;

    kmem_cache_shrink(items);
    list_for_each_entry(slab, &queues_of(items)->node[0]->slabs_partial, slab_list) {
        if (slab->objects - slab->inuse >= 2)
            return slab;
    }
    abort();
}

static void wild_index(void)
{
    struct slab *slab = partial_slab();

    ((freelist_idx_t *)slab->freelist)[slab->inuse] = 999;
}

static void repeated_index(void)
{
    struct slab *slab = partial_slab();
    freelist_idx_t *indices = slab->freelist;

    indices[slab->inuse] = indices[slab->inuse + 1];
}

static void wild_freelist(void)
{
    partial_slab()->freelist = (void *)0x1000;
}

static void wrong_list(void)
{
    struct slab *slab = partial_slab();

    list_del(&slab->slab_list);
    list_add(&slab->slab_list, &queues_of(items)->node[0]->slabs_full);
}

static void wrong_counter(void)
{
    queues_of(items)->node[0]->free_objects += 3;
}

static void overfull_array(void)
{
    queues_of(items)->cpu_cache->avail = 100000;
}

static void wild_entry(void)
{
    queues_of(items)->cpu_cache->avail = 1;
    queues_of(items)->cpu_cache->entry[0] = places;
}

static void *live_object(void)
{
    void **place = places;

    while (!*place)
        place++;
    return *place;
}

static void overflow(void)
{
    ((char *)live_object())[SIZE] = 'A';
}

static void large_overflow(void)
{
    static char *large;

    large = kmalloc(100000, GFP_KERNEL);
    large[100000] = 'A';
}

static void smashed_header(void)
{
    ((char *)live_object())[-1] ^= 1;
}

static struct slab *page_with_room(void)
{
    for (int i = 0; i < PLACES; i++)
        if (places[i] && virt_to_slab(places[i])->freelist)
            return virt_to_slab(places[i]);
    abort();
}

static void smashed_link(void)
{
    ((struct slob_block *)page_with_room()->freelist)->next = 0x41414141;
}

static void wrong_units(void)
{
    page_with_room()->units++;
}

static void unlisted_page(void)
{
    list_del(&page_with_room()->slab_list);
}

static const struct scenario damages[] = {
    SCENARIO(wild_index),     SCENARIO(repeated_index), SCENARIO(wild_freelist),
    SCENARIO(wrong_list),     SCENARIO(wrong_counter),  SCENARIO(overfull_array),
    SCENARIO(wild_entry),     SCENARIO(overflow),       SCENARIO(smashed_header),
    SCENARIO(smashed_link),   SCENARIO(wrong_units),    SCENARIO(unlisted_page),
    SCENARIO(large_overflow),
};

int main(int argc, char **argv)
{
    pthread_t thread[THREADS];
    int live = 0;

    items = kmem_cache_create("item", SIZE, 0, SLAB_NO_MERGE, NULL);
    endless = argc > 1 && !strcmp(argv[1], "churn");
    for (uintptr_t i = 0; i < THREADS; i++)
        pthread_create(&thread[i], NULL, churn, (void *)i);
    for (int i = 0; !endless && i < THREADS; i++)
        pthread_join(thread[i], NULL);
    for (int i = 0; !endless && i < PLACES; i++)
        live += places[i] != NULL;
    for (size_t i = 0; argc > 1 && i < ARRAY_SIZE(damages); i++)
        if (!strcmp(argv[1], damages[i].name))
            damages[i].run();
    printf("%d\n", live);
    fflush(stdout);
    getchar();
    _Exit(0);
}
