/* What is SLUB's own: merging, the paths, hardening. */
#include <slabscope/kmem.h>
#include <sys/rseq.h>

#include "support/pinning.h"

enum {
    MANY = 20000
};
static void *objects[MANY];

static void nothing(void *object)
{
    (void)object;
}

static struct kmem_cache *create(const char *name, unsigned int size, slab_flags_t flags)
{
    return kmem_cache_create(name, size, 0, flags | SLAB_PANIC, NULL);
}

static void take(struct kmem_cache *cache, size_t count)
{
    for (size_t i = 0; i < count; i++)
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
}

static void give(struct kmem_cache *cache, size_t first, size_t step)
{
    for (size_t i = first; i < MANY; i += step)
        kmem_cache_free(cache, objects[i]);
}

static void merging(void)
{
    struct kmem_cache *first = create("first", 100, 0);

    CHECK(create("second", 104, 0) == first && kmem_cache_size(first) == 104);
    CHECK(create("smaller", 96, 0) != first && create("larger", 105, 0) != first);
    CHECK(create("accounted", 100, SLAB_ACCOUNT) != first);
    CHECK(create("private", 100, SLAB_NO_MERGE) != first);
    CHECK(create("typesafe", 96, SLAB_TYPESAFE_BY_RCU) != first);
    CHECK(create("checked", 100, SLAB_CONSISTENCY_CHECKS) != first);
    CHECK(kmem_cache_create("made", 96, 0, 0, nothing) != first);
    CHECK(kmem_cache_create("aligned", 100, 16, 0, NULL) != first);
    CHECK(kmem_cache_attribute(first, "aliases") == 1);
    kmem_cache_destroy(first);
    kmem_cache_free(first, kmem_cache_alloc(first, GFP_KERNEL));
}

static void print_geometry(void)
{
    struct kmem_cache *cache = create("one", 700, 0);

    printf("%ld %ld %d\n", kmem_cache_attribute(cache, "order"),
           kmem_cache_attribute(cache, "objs_per_slab"), create("two", 700, 0) == cache);
}

static void destroy_with_survivors(void)
{
    struct kmem_cache *cache = create("survivors", 64, SLAB_STORE_USER);

    take(cache, 3);
    kmem_cache_destroy(cache);
    printf("%p %p %p\n", objects[0], objects[1], objects[2]);
    kmem_cache_free_bulk(cache, 3, objects);
}

static void empty_slabs_go_unless_typesafe(void)
{
    struct kmem_cache *plain = create("plain", 256, 0);
    struct kmem_cache *typesafe = create("typesafe", 256, SLAB_TYPESAFE_BY_RCU);

    take(plain, MANY);
    CHECK(kmem_cache_attribute(plain, "total_objects") >= MANY);
    give(plain, 0, 1);
    CHECK(kmem_cache_attribute(plain, "total_objects") < MANY / 10);
    take(typesafe, MANY);
    give(typesafe, 0, 1);
    CHECK(kmem_cache_attribute(typesafe, "total_objects") >= MANY);
    CHECK(kmem_cache_shrink(typesafe) == 0 && kmem_cache_attribute(typesafe, "slabs") == 0);
}

static void shrink_puts_the_fullest_first(void)
{
    struct kmem_cache *cache = create("sorted", 128, 0);
    size_t each = kmem_cache_attribute(cache, "objs_per_slab");

    pin(0);
    take(cache, 3 * each);
    kmem_cache_free_bulk(cache, 9, objects);
    kmem_cache_free(cache, objects[each]);
    kmem_cache_free_bulk(cache, 5, objects + 2 * each);
    CHECK(kmem_cache_shrink(cache) == 1 && kmem_cache_attribute(cache, "partial") == 3);
    CHECK(kmem_cache_alloc(cache, GFP_KERNEL) == objects[each]);
}

/* Takes every path, then prints the counters that standard input names. */
static void print_statistics(void)
{
    struct kmem_cache *cache = create("counted", 128, 0);
    char name[64];

    pin(0);
    take(cache, 1000);
    for (size_t i = 0; i < 1000; i++)
        kmem_cache_free(cache, objects[i]);
    take(cache, MANY);
    give(cache, 0, 2);
    give(cache, 1, 2);
    take(cache, MANY);
    give(cache, 0, 1);
    kmem_cache_shrink(cache);
    take(cache, kmem_cache_attribute(cache, "objs_per_slab"));
    kmem_cache_free_bulk(cache, 2, objects);
    take(cache, 1);
    while (scanf("%63s", name) == 1)
        printf("%ld\n", kmem_cache_attribute(cache, name));
}

static void print_order_of_slots(void)
{
    struct kmem_cache *cache = create("shuffled", 64, 0);

    pin(0);
    take(cache, 64);
    for (size_t i = 0; i < 64; i++)
        printf("%lu\n", (uintptr_t)objects[i] % 4096 / 64);
}

static void print_order_of_kmalloc(void)
{
    pin(0);
    for (size_t i = 0; i < 1024; i++)
        printf("%lu\n", (uintptr_t)kmalloc(64, GFP_KERNEL) / 64);
}

static void link_is_mangled_and_in_the_middle(void)
{
    struct kmem_cache *cache = create("linked", 64, 0);

    pin(0);
    take(cache, 2);
    const uintptr_t *words = memset(objects[1], 0, 64);
    kmem_cache_free(cache, objects[0]);
    kmem_cache_free(cache, objects[1]);
    CHECK(holds_only(words, 32, 0) && holds_only(words + 5, 24, 0));
    CHECK(words[4] && words[4] != (uintptr_t)objects[0]);
}

static void free_wipes(void)
{
    char *block = memset(kmalloc(256, GFP_KERNEL), 0xff, 256);

    kfree(block);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): what a free leaves behind is the subject */
    CHECK(holds_only(block, 128, 0) && holds_only(block + 136, 120, 0));
}

static void alloc_wipes(void)
{
    for (size_t size = 16; size < 4000000; size *= 4) {
        kfree(memset(kmalloc(size, GFP_KERNEL), 0xff, size));
        CHECK(holds_only(kmalloc(size, GFP_KERNEL), size, 0));
    }
}

/* The first free of each pair meets another state of the CPU's slab or sheaves. */
static void double_frees(void)
{
    struct kmem_cache *cache = create("twice", 64, 0);

    pin(0);
    take(cache, 600);
    for (size_t i = 0; i < 600; i++) {
        kmem_cache_free(cache, objects[i]);
        kmem_cache_free(cache, objects[i]);
    }
}

static void smashed_link(void)
{
    struct kmem_cache *cache = create("smashed", 64, 0);

    pin(0);
    take(cache, 1);
    kmem_cache_free(cache, objects[0]);
    memset(objects[0], 'A', 64);
    take(cache, 2);
}

/* The kernel's area still names the last sequence, unless the thread was just preempted. */
static void runs_on_rseq(void)
{
    volatile struct rseq *area = (void *)((char *)__builtin_thread_pointer() + __rseq_offset);
    struct kmem_cache *cache = create("restartable", 64, 0);
    int classic = 0, sheaves = 0;

    for (int i = 0; i < 100; i++) {
        area->rseq_cs = 0;
        kmem_cache_free(cache, kmem_cache_alloc(cache, GFP_KERNEL));
        classic += area->rseq_cs != 0;
        area->rseq_cs = 0;
        kfree(kmalloc(64, GFP_KERNEL));
        sheaves += area->rseq_cs != 0;
    }
    CHECK(classic && sheaves);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(merging),
        SCENARIO(print_geometry),
        SCENARIO(destroy_with_survivors),
        SCENARIO(empty_slabs_go_unless_typesafe),
        SCENARIO(shrink_puts_the_fullest_first),
        SCENARIO(print_statistics),
        SCENARIO(print_order_of_slots),
        SCENARIO(print_order_of_kmalloc),
        SCENARIO(link_is_mangled_and_in_the_middle),
        SCENARIO(free_wipes),
        SCENARIO(alloc_wipes),
        SCENARIO(double_frees),
        SCENARIO(smashed_link),
        SCENARIO(runs_on_rseq),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
