/* What sets SLAB and SLOB apart, seen through the public interface. The argument names a check. */
#include <assert.h>
#include <sched.h>
#include <slabscope/kmem.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "support/check.h"

#define PAGE 4096
#define MANY 2000

static char *objects[MANY];

static struct kmem_cache *filled_cache(unsigned size)
{
    struct kmem_cache *cache = kmem_cache_create("item", size, 0, SLAB_NO_MERGE, NULL);

    for (int i = 0; i < MANY; i++)
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
    return cache;
}

static void last_in_first_out(void)
{
    struct kmem_cache *cache = filled_cache(64);

    for (int i = 0; i < 10; i++)
        kmem_cache_free(cache, objects[i * 100]);
    for (int i = 9; i >= 0; i--)
        assert(kmem_cache_alloc(cache, GFP_KERNEL) == objects[i * 100]);
}

/* Four slots of 960 bytes leave room for five colours in a page. */
static void colouring(void)
{
    unsigned seen = 0;

    filled_cache(960);
    for (int i = 0; i < MANY; i++) {
        uintptr_t colour = (uintptr_t)objects[i] % PAGE % 960;

        assert(colour % 64 == 0);
        seen |= 1U << colour / 64;
    }
    assert(seen == 0x1f);
}

static void foreign_objects_go_home(void)
{
    struct kmem_cache *cache = kmem_cache_create("item", 64, 0, SLAB_NO_MERGE, NULL);
    int here = kmem_node_of(kmem_cache_alloc(cache, GFP_KERNEL));

    for (int i = 0; i < MANY; i++) {
        kmem_cache_free(cache, kmem_cache_alloc_node(cache, GFP_KERNEL, !here));
        assert(kmem_node_of(kmem_cache_alloc(cache, GFP_KERNEL)) == here);
    }
    assert(kmem_cache_attribute(cache, "total_objects") < MANY + 300);
}

/* Only calls on another cache give the reaper its turns. */
static void reaper(void)
{
    struct kmem_cache *idle = filled_cache(1000);

    for (int i = 0; i < MANY; i++)
        kmem_cache_free(idle, objects[i]);

    long before = kmem_cache_attribute(idle, "slabs");

    assert(before > 0);
    for (int waited = 0; kmem_cache_attribute(idle, "slabs") == before; waited++) {
        assert(waited < 1200);
        usleep(50000);
        for (int i = 0; i < 200; i++)
            kfree(kmalloc(16, GFP_KERNEL));
    }
}

static void first_fit_and_coalescing(void)
{
    for (int i = 0; i < 8; i++)
        objects[i] = kmalloc(60, GFP_KERNEL);
    assert(objects[1] == objects[0] + 64);
    kfree(objects[5]);
    kfree(objects[1]);
    assert(kmalloc(10, GFP_KERNEL) == objects[1]);
    kfree(objects[3]);
    kfree(objects[4]);
    assert(kmalloc(3 * 64 - 4, GFP_KERNEL) == objects[3]);
}

static uintptr_t page_of(const void *object)
{
    return (uintptr_t)object / PAGE;
}

static void three_lists(void)
{
    struct kmem_cache *cache = kmem_cache_create("item", 40, 0, 0, NULL);
    uintptr_t small = page_of(kmalloc(255, GFP_KERNEL)), medium = page_of(kmalloc(256, GFP_KERNEL));
    uintptr_t large = page_of(kmalloc(1024, GFP_KERNEL));

    assert(small != medium && medium != large && small != large);
    assert(page_of(kmem_cache_alloc(cache, GFP_KERNEL)) == small);
    assert(page_of(kmalloc(1023, GFP_KERNEL)) == medium);
    assert(page_of(kmalloc(2000, GFP_KERNEL)) == large);
}

static const struct scenario cases[] = {
    SCENARIO(last_in_first_out),        SCENARIO(colouring),
    SCENARIO(foreign_objects_go_home),  SCENARIO(reaper),
    SCENARIO(first_fit_and_coalescing), SCENARIO(three_lists),
};

int main(int argc, char **argv)
{
    cpu_set_t here;

    CPU_ZERO(&here);
    CPU_SET(sched_getcpu(), &here);
    assert(sched_setaffinity(0, sizeof(here), &here) == 0);
    for (unsigned i = 0; argc > 1 && i < sizeof(cases) / sizeof(*cases); i++)
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    return 2;
}
