/* What kmem.h promises, whichever allocator is behind it. */
#include <errno.h>
#include <slabscope/kmem.h>

#include "support/check.h"

enum {
    MANY = 3000
};
static void *objects[MANY];

static struct kmem_cache *create(const char *name, unsigned int size, unsigned int align,
                                 slab_flags_t flags)
{
    return kmem_cache_create(name, size, align, flags | SLAB_PANIC, NULL);
}

static void fill_cache(struct kmem_cache *cache, size_t count, size_t size, size_t align)
{
    for (size_t i = 0; i < count; i++) {
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
        CHECK(objects[i] && (uintptr_t)objects[i] % align == 0);
        memset(objects[i], (int)i, size);
    }
    for (size_t i = 0; i < count; i++)
        CHECK(holds_only(objects[i], size, i));
}

static void objects_are_distinct_and_aligned(void)
{
    static const unsigned int shapes[][2] = {{1, 8},     {7, 8},       {24, 8},    {100, 64},
                                             {100, 512}, {4096, 4096}, {70000, 8}, {50, 16384}};

    for (size_t i = 0; i < COUNT(shapes); i++) {
        struct kmem_cache *cache = create("shape", shapes[i][0], shapes[i][1], 0);

        CHECK(kmem_cache_size(cache) >= shapes[i][0]);
        fill_cache(cache, 100, shapes[i][0], shapes[i][1]);
        kmem_cache_free_bulk(cache, 100, objects);
        CHECK(kmem_cache_shrink(cache) == 0);
        kmem_cache_destroy(cache);
    }
    fill_cache(create("line", 40, 0, SLAB_HWCACHE_ALIGN), 100, 40, 64);
}

static void bad_arguments_are_refused(void)
{
    CHECK(!kmem_cache_create(NULL, 8, 0, 0, NULL) && errno == EINVAL);
    CHECK(!kmem_cache_create("", 8, 0, 0, NULL) && errno == EINVAL);
    CHECK(!kmem_cache_create("empty", 0, 0, 0, NULL) && errno == EINVAL);
    CHECK(!kmem_cache_create("vast", ~0U, 0, 0, NULL) && errno == EINVAL);
    CHECK(!kmem_cache_create("odd", 8, 24, 0, NULL) && errno == EINVAL);
    CHECK(!kmem_cache_create("flag", 8, 0, 1U << 30, NULL) && errno == EINVAL);
    CHECK(!kmalloc(SIZE_MAX, GFP_KERNEL) && errno == ENOMEM);
    CHECK(!kcalloc(SIZE_MAX / 2, 4, GFP_KERNEL) && errno == ENOMEM);
    CHECK(!kmalloc_array(1UL << 33, 1UL << 33, GFP_KERNEL) && errno == ENOMEM);
    CHECK(kmem_cache_attribute(create("any", 8, 0, 0), "no such thing") == -1);
    kmem_cache_destroy(NULL);
}

/* It allocates, as constructors do. */
static void construct(void *object)
{
    kfree(kmalloc(100, GFP_KERNEL));
    memset(object, 0xc7, 48);
}

static void constructed_state_survives_a_free(void)
{
    struct kmem_cache *cache = kmem_cache_create("made", 48, 0, 0, construct);

    for (int round = 0; round < 2; round++) {
        CHECK(kmem_cache_alloc_bulk(cache, GFP_KERNEL, MANY - 1, objects) == MANY - 1);
        objects[MANY - 1] = kmem_cache_alloc(cache, GFP_KERNEL);
        for (size_t i = 0; i < MANY; i++) {
            CHECK(holds_only(objects[i], 48, 0xc7));
            kmem_cache_free(cache, objects[i]);
        }
    }
    kmem_cache_destroy(cache);
}

static void zeroing_is_complete(void)
{
    struct kmem_cache *cache = create("zeroed", 200, 0, 0);

    fill_cache(cache, MANY, 200, 8);
    kmem_cache_free_bulk(NULL, MANY, objects);
    CHECK(holds_only(kmem_cache_zalloc(cache, GFP_KERNEL), 200, 0));
    CHECK(kmem_cache_alloc_bulk(cache, __GFP_ZERO, MANY, objects) == MANY);
    for (size_t i = 0; i < MANY; i++)
        CHECK(holds_only(objects[i], 200, 0));

    for (size_t size = 1; size < 6000000; size = size * 3 + 1) {
        kfree(memset(kmalloc(size, GFP_KERNEL), 0xff, size));
        void *block = kzalloc(size, GFP_KERNEL);
        CHECK(holds_only(block, ksize(block), 0));
        kfree(block);
    }
}

static void kmalloc_serves_every_size(void)
{
    for (size_t size = 1; size < 3000000; size += 1 + size / 40) {
        void *block = kmalloc(size, GFP_KERNEL);

        CHECK(block && (uintptr_t)block % 16 == 0);
        CHECK(ksize(block) >= size && ksize(block) <= size + size / 8 + 32);
        memset(block, 1, ksize(block));
        kfree(block);
    }
    CHECK(kmalloc(0, GFP_KERNEL) == ZERO_SIZE_PTR && ksize(ZERO_SIZE_PTR) == 0);
    kfree(ZERO_SIZE_PTR);
    kfree(NULL);
}

static void krealloc_keeps_and_zeroes(void)
{
    char *block = NULL;
    size_t size = 0;

    for (size_t next = 1; next < 5000000; size = next, next += 1 + next / 3) {
        block = krealloc(block, next, __GFP_ZERO);
        CHECK(holds_only(block, size, 7) && holds_only(block + size, next - size, 0));
        memset(block, 7, next);
    }
    CHECK(!krealloc(block, SIZE_MAX / 4, GFP_KERNEL) && holds_only(block, size, 7));
    for (size_t next; (next = size - size / 8 - 1); size = next) {
        block = krealloc(krealloc(block, next, __GFP_ZERO), size, __GFP_ZERO);
        CHECK(holds_only(block, next, 7) && holds_only(block + next, size - next, 0));
    }
    CHECK(krealloc(block, 0, GFP_KERNEL) == ZERO_SIZE_PTR);
}

static void node_calls_stay_on_their_node(void)
{
    struct kmem_cache *cache = create("placed", 300, 0, 0);

    for (size_t i = 0; i < MANY; i++) {
        int node = (int)(i / 7) % kmem_nr_nodes();

        objects[i] = i % 2 ? kmem_cache_alloc_node(cache, GFP_KERNEL, node)
                           : kzalloc_node(i % 500 ? 64 : i * 1000 + 1, GFP_KERNEL, node);
        CHECK(kmem_node_of(objects[i]) == node);
    }
    kmem_cache_free_bulk(NULL, MANY, objects);
    kfree(kmalloc_node(10, GFP_KERNEL, 1000));
    CHECK(kmem_node_of(&cache) == NUMA_NO_NODE);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(objects_are_distinct_and_aligned),  SCENARIO(bad_arguments_are_refused),
        SCENARIO(constructed_state_survives_a_free), SCENARIO(zeroing_is_complete),
        SCENARIO(kmalloc_serves_every_size),         SCENARIO(krealloc_keeps_and_zeroes),
        SCENARIO(node_calls_stay_on_their_node),
    };

    if (argc > 1)
        return run_scenarios(scenarios, COUNT(scenarios), argv);
    for (size_t i = 0; i < COUNT(scenarios); i++)
        scenarios[i].run();
    return 0;
}
