/* Which members SLUB has in this target. Each optional part brings members that it needs. */
#include "model/slub/slub.h"

#define AT(member) offsetof(struct slub_layout, member)

static const struct ss_wanted basics[] = {
    {"kmem_cache", "oo.x", AT(cache.oo)},
    {"kmem_cache", "min_partial", AT(cache.min_partial)},
    {"kmem_cache", "cpu_partial", AT(cache.cpu_partial), .optional = true},
    {"kmem_cache", "random", AT(cache.random), .optional = true},
    {"kmem_cache", "cpu_slab", AT(cache.cpu_slab), .optional = true},
    {"kmem_cache", "cpu_sheaves", AT(cache.cpu_sheaves), .optional = true},
    {"kmem_cache", "node|per_node", AT(cache.node)},
    {"kmem_cache", "per_node", AT(cache.per_node), .optional = true},
    {NULL, "slab_cache", AT(slab.cache)},
    {NULL, "freelist", AT(slab.freelist)},
    {NULL, "slab_list|lru", AT(slab.list)},
    {NULL, "inuse", AT(slab.inuse)},
    {NULL, "objects", AT(slab.objects)},
    {NULL, "frozen", AT(slab.frozen)},
    {NULL, "obj_exts", AT(slab.extensions), .optional = true},
    {"kmem_cache_node", "list_lock.rlock.raw_lock", AT(node.lock), .optional = true},
    {"kmem_cache_node", "nr_partial", AT(node.nr_partial)},
    {"kmem_cache_node", "partial", AT(node.partial)},
    {"kmem_cache_node", "nr_slabs", AT(node.nr_slabs), .optional = true},
    {"kmem_cache_node", "total_objects", AT(node.total_objects), .optional = true},
    {"kmem_cache_node", "full", AT(node.full), .optional = true},
};

static const struct ss_wanted cpu_slabs[] = {
    {"kmem_cache_cpu", "freelist", AT(cpu.freelist)},
    {"kmem_cache_cpu", "slab|page", AT(cpu.slab)},
    {"kmem_cache_cpu", "partial", AT(cpu.partial), .optional = true},
};

static const struct ss_wanted cpu_partial[] = {
    {NULL, "next", AT(slab.next)},
};

static const struct ss_wanted sheaves[] = {
    {"kmem_cache", "sheaf_capacity", AT(cache.sheaf_capacity)},
    {"slub_percpu_sheaves", "main", AT(sheaves.main)},
    {"slub_percpu_sheaves", "spare", AT(sheaves.spare)},
    {"slub_percpu_sheaves", "rcu_free", AT(sheaves.rcu_free), .optional = true},
    {"slub_percpu_sheaves", "lock.acquired", AT(sheaves.locked), .optional = true},
    {"slab_sheaf", "barn_list", AT(sheaf.list)},
    {"slab_sheaf", "size", AT(sheaf.size)},
    {"slab_sheaf", "objects", AT(sheaf.objects)},
    {"node_barn", "sheaves_full", AT(barn.full)},
    {"node_barn", "nr_full", AT(barn.nr_full)},
    {"node_barn", "sheaf_partial", AT(barn.partial), .optional = true},
};

static const struct ss_wanted barn_in_node[] = {
    {"kmem_cache_node", "barn", AT(node.barn)},
};

static bool read_per_node(struct ss_heap *heap, struct slub_layout *layout)
{
    struct ss_types *types = heap->host->types;
    struct ss_type array, pair;

    if (types->ops->describe(types, layout->cache.per_node.type, &array) &&
        types->ops->describe(types, array.target, &pair)) {
        layout->per_node.node = ss_field_in(types, array.target, "node");
        layout->per_node.barn = ss_field_in(types, array.target, "barn");
        layout->per_node.size = pair.size;
    }
    if (layout->per_node.node.exists && layout->per_node.barn.exists)
        return true;
    return ss_fail(
        heap->log,
        "unknown allocator layout: kmem_cache.per_node has no member '%s'; use a newer Slabscope",
        layout->per_node.node.exists ? "barn" : "node");
}

bool slub_read_layout(struct ss_heap *heap)
{
    struct slub_layout *layout = heap->layout = calloc(1, sizeof(*layout));

#define READ(table) ss_read_fields(heap, layout, table, SS_COUNT(table))
    if (!layout)
        return ss_no_memory(heap->log);
    if (!READ(basics) || !ss_read_slot_layout(heap, &layout->slot))
        return false;
    if (layout->cache.cpu_slab.exists && !READ(cpu_slabs))
        return false;
    if (layout->cpu.partial.exists && !READ(cpu_partial))
        return false;
    if (layout->cache.cpu_sheaves.exists && !READ(sheaves))
        return false;
    if (layout->cache.cpu_sheaves.exists && heap->host->is_kernel)
        ss_address_of(heap->host->symbols, "__cpu_online_mask", &layout->online_cpus);
    /* Linux 5.15 changed the order, and gave kmem_cache_cpu its lock. */
    layout->late_deactivation =
        heap->host->is_kernel && !ss_field(heap->host->types, "kmem_cache_cpu", "lock").exists;
    if (layout->cache.per_node.exists)
        return read_per_node(heap, layout);

    layout->per_node.node = (struct ss_field){
        .exists = true, .swapped = heap->source->swapped, .size = sizeof(uint64_t)};
    layout->per_node.size = sizeof(uint64_t);
    return !layout->cache.cpu_sheaves.exists || READ(barn_in_node);
#undef READ
}
