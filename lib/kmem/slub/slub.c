/* SLUB as a struct kmem_allocator: setting a cache up, and which path serves a call. */
#include "../description.h"
#include "../settings.h"
#include "parts.h"

/* clang-format off */
DESCRIBE(
    STRUCT(kmem_cache_cpu), MEMBER(kmem_cache_cpu, freelist), MEMBER(kmem_cache_cpu, tid),
    MEMBER(kmem_cache_cpu, slab), MEMBER(kmem_cache_cpu, partial), MEMBER(kmem_cache_cpu, lock),
    MEMBER(kmem_cache_cpu, stat),

    STRUCT(kmem_cache_node), MEMBER(kmem_cache_node, list_lock),
    MEMBER(kmem_cache_node, nr_partial), MEMBER(kmem_cache_node, partial),
    MEMBER(kmem_cache_node, nr_slabs), MEMBER(kmem_cache_node, total_objects),
    MEMBER(kmem_cache_node, barn),

    STRUCT(slab_sheaf), MEMBER(slab_sheaf, barn_list), MEMBER(slab_sheaf, cache),
    MEMBER(slab_sheaf, size), FLEXIBLE(slab_sheaf, objects),

    STRUCT(slub_percpu_sheaves), MEMBER(slub_percpu_sheaves, main),
    MEMBER(slub_percpu_sheaves, spare), MEMBER(slub_percpu_sheaves, lock),

    STRUCT(node_barn), MEMBER(node_barn, lock), MEMBER(node_barn, nr_full),
    MEMBER(node_barn, nr_empty), MEMBER(node_barn, sheaves_full), MEMBER(node_barn, sheaves_empty));
/* clang-format on */

static void set_limits(struct kmem_cache *s)
{
    unsigned int objects = s->size >= PAGE_SIZE ? 6
                           : s->size >= 1024    ? 24
                           : s->size >= 256     ? 52
                                                : 120;

    s->cpu_partial =
        kmem_settings.cpu_partial == SETTING_UNSET ? objects : kmem_settings.cpu_partial;
    /* The slabs are taken to be half full. */
    s->cpu_partial_slabs = (s->cpu_partial * 2 + oo_objects(s->oo) - 1) / oo_objects(s->oo);
    /* Behind sheaves, an empty slab is of more use to the page layer, which keeps it warm too. */
    s->min_partial = s->flags & SLAB_SHEAVES ? 1 : clamp_size(log2_floor(s->size) / 2, 5, 10);
}

static bool slub_open(struct kmem_cache *s)
{
    if (kmem_stats_enabled != kmem_settings.stats)
        kmem_stats_enabled = true;
    set_limits(s);
    s->slab_mask = -(PAGE_SIZE << oo_order(s->oo));
    if (kmem_has_rseq && !kmem_settings.stats && !kmem_settings.init_on_alloc &&
        !kmem_settings.init_on_free) {
        if (kmem_cache_debug(s))
            s->checks_inline = s->flags & SLAB_SHEAVES && nr_node_ids == 1;
        else
            s->inline_path = s->flags & SLAB_SHEAVES ? INLINE_SHEAVES : INLINE_CPU_SLAB;
    }

    s->cpu_slab = kmem_percpu_alloc(sizeof(*s->cpu_slab));
    if (!s->cpu_slab)
        return false;
    for_each_node(node) {
        s->node[node] = kmem_own_alloc(sizeof(struct kmem_cache_node));
        if (!s->node[node])
            return false;
        list_init(&s->node[node]->partial);
    }
    if (s->flags & SLAB_SHEAVES)
        return slub_sheaves_open(s);
    /* The compare-and-swap path reads a link before it knows that the object is still free. */
    if (!kmem_has_rseq)
        kmem_pages_keep_mapped();
    return true;
}

static void slub_close(struct kmem_cache *s)
{
    slub_sheaves_close(s);
    for_each_node(node)
        kmem_own_free(s->node[node], sizeof(struct kmem_cache_node));
    kmem_percpu_free(s->cpu_slab, sizeof(*s->cpu_slab));
}

static bool slub_shrink(struct kmem_cache *s)
{
    if (s->cpu_sheaves)
        slub_sheaves_flush(s);
    for_each_cpu(cpu)
        slub_flush_cpu(s, cpu);
    for_each_node(node)
        slub_shrink_node(s, s->node[node]);
    return slub_attribute(s, "slabs");
}

/* The paths below hold locks, so they leave it to this to run constructors. */
static bool grow_constructed(struct kmem_cache *s, int node)
{
    return s->ctor && slub_grow(s, node == NUMA_NO_NODE ? kmem_current_node() : (unsigned int)node);
}

static void *try_alloc(struct kmem_cache *s, int node)
{
    void *object;

    if (!s->cpu_sheaves || node != NUMA_NO_NODE)
        return slub_cpu_alloc(s, node);
    if (!kmem_has_rseq || !rseq_sheaf_pop(s->cpu_sheaves, &object))
        object = slub_sheaf_alloc(s);
    if (unlikely(!object))
        return slub_cpu_alloc(s, node); /* there may be memory for objects, but none for a sheaf */
    stat(s, ALLOC_PCS);
    return object;
}

static void *slub_alloc(struct kmem_cache *s, int node)
{
    void *object;

    do
        object = try_alloc(s, node);
    while (unlikely(!object) && grow_constructed(s, node));
    return object;
}

static void slub_free(struct kmem_cache *s, struct slab *slab, void *object)
{
    if (!s->cpu_sheaves) {
        slub_cpu_free(s, slab, object);
        return;
    }
    if (kmem_cache_debug(s))
        set_freepointer(s, object, NULL);
    /* An object of another node goes home, or this CPU would hand it out as local. */
    if (slab->node == kmem_current_node() &&
        ((kmem_has_rseq && rseq_sheaf_push(s->cpu_sheaves, object)) || slub_sheaf_free(s, object)))
        stat(s, FREE_PCS);
    else
        slub_free_chain(s, slab, (struct chain){object, object, 1});
}

static size_t slub_alloc_bulk(struct kmem_cache *s, size_t count, void **objects)
{
    size_t taken = 0;

    do
        taken += slub_take_objects(s, NUMA_NO_NODE, count - taken, count - taken, objects + taken);
    while (taken < count && grow_constructed(s, NUMA_NO_NODE));
    return taken;
}

static void slub_free_bulk(struct kmem_cache *s, size_t count, void **objects)
{
    slub_return_objects(s, count, objects);
}

static size_t slub_count_cached(struct kmem_cache *s)
{
    return slub_count_cpu_freelists(s) + (s->cpu_sheaves ? slub_count_in_sheaves(s) : 0);
}

/* No thread holds locks of two caches, so one cache after the other is in order. */
static void slub_each_lock(kmem_lock_action *action)
{
    struct kmem_cache *s;

    for_each_cache(s) {
        if (s->cpu_sheaves) {
            for_each_cpu(cpu)
                action(&per_cpu_ptr(s->cpu_sheaves, cpu)->lock);
            for_each_node(node)
                action(&s->node[node]->barn->lock);
        }
        for_each_cpu(cpu)
            action(&per_cpu_ptr(s->cpu_slab, cpu)->lock);
        for_each_node(node)
            action(&s->node[node]->list_lock);
    }
}

const struct kmem_allocator kmem_slub = {
    .name = "slub",
    .kind = KMEM_SLUB,
    .merges = true,
    .open = slub_open,
    .close = slub_close,
    .shrink = slub_shrink,
    .alloc = slub_alloc,
    .free = slub_free,
    .alloc_bulk = slub_alloc_bulk,
    .free_bulk = slub_free_bulk,
    .count_cached = slub_count_cached,
    .attribute = slub_attribute,
    .each_lock = slub_each_lock,
};
