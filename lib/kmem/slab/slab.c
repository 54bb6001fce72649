/* SLAB as a struct kmem_allocator: the shape of a cache's slabs and the sizes of its arrays. */
#include "slab.h"

#include <string.h>

#include "../cpu.h"
#include "../description.h"
#include "../own.h"

#define MAX_PREFERRED_ORDER 3
#define MAX_COLOURED_BYTES 32768
#define ALIEN_LIMIT 12
#define SHARED_BATCHES 8

/* clang-format off */
DESCRIBE(
    STRUCT(array_cache), MEMBER(array_cache, lock), MEMBER(array_cache, limit),
    MEMBER(array_cache, avail), FLEXIBLE(array_cache, entry),

    STRUCT(slab_node), MEMBER(slab_node, list_lock), MEMBER(slab_node, slabs_partial),
    MEMBER(slab_node, slabs_full), MEMBER(slab_node, slabs_free), MEMBER(slab_node, total_slabs),
    MEMBER(slab_node, free_slabs), MEMBER(slab_node, free_objects), MEMBER(slab_node, shared),
    MEMBER(slab_node, alien),

    STRUCT(slab_queues), MEMBER(slab_queues, cpu_cache), FLEXIBLE(slab_queues, node),

    {FACT_STRUCT, 0, sizeof(freelist_idx_t), "freelist_idx_t"});
/* clang-format on */

static size_t array_bytes(unsigned int limit)
{
    return sizeof(struct array_cache) + limit * sizeof(void *);
}

static size_t table_bytes(size_t header)
{
    return header + nr_node_ids * sizeof(void *);
}

static struct array_cache *init_array(struct array_cache *array, unsigned int limit,
                                      unsigned int batchcount)
{
    if (array)
        *array = (struct array_cache){.self = array, .limit = limit, .batchcount = batchcount};
    return array;
}

static struct array_cache *new_array(unsigned int limit)
{
    return init_array(kmem_own_alloc(array_bytes(limit)), limit, limit);
}

static void free_array(struct array_cache *array)
{
    if (array)
        kmem_own_free(array, array_bytes(array->limit));
}

/* The smallest slab that wastes at most an eighth. What it does waste pays for the colours. */
static void choose_shape(struct kmem_cache *s, struct slab_queues *queues)
{
    unsigned int order = oo_order(s->min);

    while (order < MAX_PREFERRED_ORDER && (PAGE_SIZE << order) % s->size > (PAGE_SIZE << order) / 8)
        order++;
    s->oo.x = s->min.x = order << 16 | (PAGE_SIZE << order) / s->size;
    s->slab_mask = -(PAGE_SIZE << order);
    queues->colour_off = max_size(CACHE_LINE, s->align);
    queues->colour =
        min_size((PAGE_SIZE << order) % s->size, MAX_COLOURED_BYTES) / queues->colour_off + 1;
}

static void choose_limits(const struct kmem_cache *s, struct slab_queues *queues)
{
    static const struct {
        unsigned int above, limit;
    } limits[] = {{131072, 1}, {PAGE_SIZE, 8}, {1024, 24}, {256, 54}, {0, 120}};

    for (size_t i = 0; !queues->limit; i++)
        if (s->size > limits[i].above)
            queues->limit = limits[i].limit;
    queues->batchcount = (queues->limit + 1) / 2;
    queues->shared = s->size <= PAGE_SIZE && nr_cpu_ids > 1 ? SHARED_BATCHES : 0;
}

static bool open_aliens(struct slab_node *n)
{
    n->alien = kmem_own_alloc(table_bytes(0));
    if (!n->alien)
        return false;
    for_each_node(home) {
        if (home == n->id)
            continue;
        n->alien[home] = new_array(ALIEN_LIMIT);
        if (!n->alien[home])
            return false;
    }
    return true;
}

static bool open_node(struct kmem_cache *s, unsigned int node)
{
    struct slab_queues *queues = queues_of(s);
    struct slab_node *n = queues->node[node] = kmem_own_alloc(sizeof(*n));

    if (!n)
        return false;
    n->id = node;
    n->free_limit = (1 + nr_cpu_ids / nr_node_ids) * queues->batchcount + oo_objects(s->oo);
    list_init(&n->slabs_partial);
    list_init(&n->slabs_full);
    list_init(&n->slabs_free);
    if (queues->shared)
        n->shared = new_array(queues->shared * queues->batchcount);
    return (n->shared || !queues->shared) && (nr_node_ids == 1 || open_aliens(n));
}

static bool slab_open(struct kmem_cache *s)
{
    struct slab_queues *queues = s->backend = kmem_own_alloc(table_bytes(sizeof(*queues)));

    if (!queues)
        return false;
    choose_shape(s, queues);
    choose_limits(s, queues);
    queues->cpu_cache = kmem_percpu_alloc(array_bytes(queues->limit));
    if (!queues->cpu_cache)
        return false;
    for_each_cpu(cpu)
        init_array(per_cpu_ptr(queues->cpu_cache, cpu), queues->limit, queues->batchcount);
    for_each_node(node) {
        if (!open_node(s, node))
            return false;
    }
    return true;
}

static void close_node(struct slab_node *n)
{
    if (!n)
        return;
    for (unsigned int home = 0; n->alien && home < nr_node_ids; home++)
        free_array(n->alien[home]);
    kmem_own_free(n->alien, table_bytes(0));
    free_array(n->shared);
    kmem_own_free(n, sizeof(*n));
}

static void slab_close(struct kmem_cache *s)
{
    struct slab_queues *queues = queues_of(s);

    if (!queues)
        return;
    for_each_node(node)
        close_node(queues->node[node]);
    kmem_percpu_free(queues->cpu_cache, array_bytes(queues->limit));
    kmem_own_free(queues, table_bytes(sizeof(*queues)));
}

static long count_slabs(const struct kmem_cache *s)
{
    long slabs = 0;

    for_each_node(node)
        slabs += READ_ONCE(queues_of(s)->node[node]->total_slabs);
    return slabs;
}

static bool slab_shrink(struct kmem_cache *s)
{
    slab_trim(s, TRIM_ALL);
    return count_slabs(s);
}

static size_t available(const struct array_cache *array)
{
    return array ? READ_ONCE(array->avail) : 0;
}

static size_t slab_count_cached(struct kmem_cache *s)
{
    const struct slab_queues *queues = queues_of(s);
    size_t count = 0;

    for_each_cpu(cpu)
        count += available(per_cpu_ptr(queues->cpu_cache, cpu));
    for_each_node(node) {
        const struct slab_node *n = queues->node[node];

        count += available(n->shared);
        for (unsigned int home = 0; n->alien && home < nr_node_ids; home++)
            count += available(n->alien[home]);
    }
    return count;
}

static long slab_attribute(struct kmem_cache *s, const char *name)
{
    const struct slab_queues *queues = queues_of(s);
    const struct {
        const char *name;
        long value;
    } figures[] = {
        {"slabs", count_slabs(s)},  {"total_objects", count_slabs(s) * oo_objects(s->oo)},
        {"limit", queues->limit},   {"batchcount", queues->batchcount},
        {"shared", queues->shared}, {"colour", queues->colour},
    };

    for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
        if (!strcmp(name, figures[i].name))
            return figures[i].value;
    return -1;
}

static void each_lock_of(struct slab_queues *queues, kmem_lock_action *action)
{
    for_each_cpu(cpu)
        action(&per_cpu_ptr(queues->cpu_cache, cpu)->lock);
    for_each_node(node) {
        for_each_node(home) {
            if (home != node)
                action(&queues->node[node]->alien[home]->lock);
        }
    }
    for_each_node(node)
        action(&queues->node[node]->list_lock);
}

static void slab_each_lock(kmem_lock_action *action)
{
    struct kmem_cache *s;

    for_each_cache(s)
        each_lock_of(queues_of(s), action);
}

const struct kmem_allocator kmem_slab = {
    .name = "slab",
    .kind = KMEM_SLAB,
    .merges = true,
    .open = slab_open,
    .close = slab_close,
    .shrink = slab_shrink,
    .alloc = slab_alloc,
    .free = slab_free,
    .count_cached = slab_count_cached,
    .attribute = slab_attribute,
    .each_lock = slab_each_lock,
};
