/*
 * Builds the caches "victim" and "bystander", then breaks the allocator's own structures of the
 * first in the way that the argument names. Prints the object to blame, or else one of the victim.
 * With a second argument it then holds a lock of the cache, as a thread in the allocator does.
 */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kmem/slub/slub.h"

enum {
    OBJECTS = 3001,
    SIZE = 128,
    FLOOD = 20000,
    TOO_MANY_CACHES = 100001
};

static void *const unmapped = (void *)0x100000;
static struct kmem_cache *victim, *bystander;
static struct kmem_cache_node *node;
static struct slab *slab; /* second on the node's partial list */
static char *culprit;     /* second on that slab's freelist */
static void *full;        /* an object of a full slab */

static void self_link(void)
{
    set_freepointer(victim, culprit, culprit);
}

static void ring(void)
{
    set_freepointer(victim, get_freepointer(victim, culprit), culprit);
}

static void unmapped_link(void)
{
    set_freepointer(victim, culprit, unmapped);
}

static void misaligned_link(void)
{
    set_freepointer(victim, culprit, (char *)get_freepointer(victim, culprit) + 8);
}

static void link_to_other_slab(void)
{
    set_freepointer(victim, culprit, full);
}

static void short_freelist(void)
{
    set_freepointer(victim, culprit, NULL);
}

static void wild_freelist(void)
{
    slab->freelist = unmapped;
}

static void no_objects(void)
{
    slab->objects = 0;
}

static void wrong_inuse(void)
{
    slab->inuse++;
}

static void wrong_nr_partial(void)
{
    node->nr_partial += 5;
}

static void wrong_nr_slabs(void)
{
    node->nr_slabs--;
}

static void wild_next(void)
{
    slab->slab_list.next = unmapped;
}

static void wild_prev(void)
{
    slab->slab_list.prev = unmapped;
}

static void slab_loop(void)
{
    slab->slab_list.next = &slab->slab_list;
}

static void frozen_on_node(void)
{
    slab->frozen = 1;
}

static void full_on_partial(void)
{
    list_add(&virt_to_slab(full)->slab_list, &node->partial);
    node->nr_partial++;
}

static void on_no_list(void)
{
    list_del(&slab->slab_list);
    node->nr_partial--;
}

static void wrong_cache(void)
{
    slab->slab_cache = bystander;
}

static void no_cache(void)
{
    slab->slab_cache = unmapped;
}

/* A free object goes into a sheaf as well. */
static void on_two_lists(void)
{
    kmem_cache_free(victim, culprit);
}

static void twice_in_sheaves(void)
{
    void *other = kmem_cache_alloc(victim, GFP_KERNEL);

    culprit = full;
    kmem_cache_free(victim, culprit);
    kmem_cache_free(victim, other);
    kmem_cache_free(victim, culprit);
}

static void cache_loop(void)
{
    victim->list.next = &victim->list;
}

static void zero_size(void)
{
    victim->size = 0;
}

static void hostile_name(void)
{
    victim->name = strdup("victim\033[2J\033]0;title\a\xff\xc3(\xc2\x9b\"\\\n");
    self_link();
}

static void endless_name(void)
{
    victim->name = memset(calloc(1, 100000), 'n', 99999);
}

static void too_many_caches(void)
{
    size_t size = sizeof(*victim) + 64 * sizeof(victim->node[0]);
    char *copies = calloc(TOO_MANY_CACHES, size);

    for (size_t i = 0; i < TOO_MANY_CACHES; i++) {
        struct kmem_cache *copy = memcpy(copies + i * size, victim, sizeof(*victim));

        list_add(&copy->list, &victim->list);
    }
}

static void every_redzone(void)
{
    for (int i = 0; i < FLOOD; i++)
        ((char *)kmem_cache_alloc(victim, GFP_KERNEL))[SIZE] = 0;
}

static void nothing(void)
{
}

#define DEED(name)                                                                                 \
    {                                                                                              \
#name, name                                                                                \
    }
static const struct {
    const char *name;
    void (*commit)(void);
} deeds[] = {
    DEED(self_link),          DEED(ring),
    DEED(unmapped_link),      DEED(misaligned_link),
    DEED(link_to_other_slab), DEED(short_freelist),
    DEED(wild_freelist),      DEED(no_objects),
    DEED(wrong_inuse),        DEED(wrong_nr_partial),
    DEED(wrong_nr_slabs),     DEED(wild_next),
    DEED(wild_prev),          DEED(slab_loop),
    DEED(frozen_on_node),     DEED(full_on_partial),
    DEED(on_no_list),         DEED(wrong_cache),
    DEED(no_cache),           DEED(on_two_lists),
    DEED(twice_in_sheaves),   DEED(cache_loop),
    DEED(zero_size),          DEED(hostile_name),
    DEED(endless_name),       DEED(too_many_caches),
    DEED(every_redzone),      DEED(nothing),
};

/* Frees a third of the objects, from the first two thirds: 2001 stay, some in full slabs. */
static struct kmem_cache *build(const char *name, void **last_in_full_slab)
{
    static void *objects[OBJECTS];
    struct kmem_cache *cache = kmem_cache_create(name, SIZE, 0, SLAB_NO_MERGE | SLAB_SHEAVES, NULL);

    for (int i = 0; i < OBJECTS; i++)
        objects[i] = kmem_cache_zalloc(cache, GFP_KERNEL);
    for (int i = 0; i < OBJECTS / 3; i++)
        kmem_cache_free(cache, objects[2 * i]);
    kmem_cache_shrink(cache);
    *last_in_full_slab = objects[OBJECTS * 5 / 6];
    return cache;
}

int main(int argc, char **argv)
{
    cpu_set_t one;
    char byte;

    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof(one), &one);
    bystander = build("bystander", &full);
    victim = build("victim", &full);
    node = victim->node[virt_to_slab(full)->node];
    slab = container_of(node->partial.next->next, struct slab, slab_list);
    culprit = get_freepointer(victim, slab->freelist);

    for (size_t i = 0; argc >= 2 && i < sizeof(deeds) / sizeof(deeds[0]); i++) {
        if (!strcmp(argv[1], deeds[i].name)) {
            deeds[i].commit();
            if (argc == 3)
                node->list_lock = LOCK_HELD;
            dprintf(STDOUT_FILENO, "%p\n", (void *)culprit);
            _exit(read(STDIN_FILENO, &byte, 1) < 0);
        }
    }
    return EXIT_FAILURE;
}
