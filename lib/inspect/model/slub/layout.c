/* Which members SLUB has in this target. Each optional part brings members that it needs. */
#include <stdio.h>

#include "model/slub/slub.h"

enum {
    MANY_FROZEN = 32 /* more than stray writes explain */
};

#define AT(member) offsetof(struct slub_layout, member)

static const struct ss_wanted basics[] = {
    {"kmem_cache", "oo.x", AT(cache.oo)},
    {"kmem_cache", "min_partial", AT(cache.min_partial)},
    {"kmem_cache", "cpu_partial", AT(cache.cpu_partial), .optional = true},
    {"kmem_cache", "random", AT(cache.random), .optional = true},
    {"kmem_cache", "cpu_slab", AT(cache.cpu_slab), .optional = true},       /* gone in 7.0 */
    {"kmem_cache", "cpu_sheaves", AT(cache.cpu_sheaves), .optional = true}, /* from 6.18 */
    {"kmem_cache", "node|per_node", AT(cache.node)}, /* per_node from Linux 7.1 */
    {"kmem_cache", "per_node", AT(cache.per_node), .optional = true},
    {NULL, "slab_cache", AT(slab.cache)},
    {NULL, "freelist", AT(slab.freelist)},
    {NULL, "slab_list|lru", AT(slab.list)}, /* lru before 4.18 */
    {NULL, "inuse", AT(slab.inuse)},
    {NULL, "objects", AT(slab.objects)},
    {NULL, "frozen", AT(slab.frozen)},
    {NULL, "obj_exts", AT(slab.extensions), .optional = true}, /* from 6.10 */
    {"kmem_cache_node", "list_lock.rlock.raw_lock", AT(node.lock), .optional = true},
    {"kmem_cache_node", "nr_partial", AT(node.nr_partial)},
    {"kmem_cache_node", "partial", AT(node.partial)},
    {"kmem_cache_node", "nr_slabs", AT(node.nr_slabs), .optional = true},
    {"kmem_cache_node", "total_objects", AT(node.total_objects), .optional = true},
    {"kmem_cache_node", "full", AT(node.full), .optional = true},
};

static const struct ss_wanted cpu_slabs[] = {
    {"kmem_cache_cpu", "freelist", AT(cpu.freelist)},
    {"kmem_cache_cpu", "slab|page", AT(cpu.slab)}, /* page before 5.17 */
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
    {"node_barn", "sheaf_partial", AT(barn.partial), .optional = true}, /* from 7.4 */
};

static const struct ss_wanted barn_in_node[] = {
    {"kmem_cache_node", "barn", AT(node.barn)},
};

/*
 * A member that is optional may also be missing because it was renamed, and free objects would
 * then count as live. So each needs an alibi: what goes with it must be missing too.
 */
static const struct {
    const char *type, *member, *other_type, *other_member;
} together[] = {
    {"kmem_cache", "cpu_slab", "kmem_cache_cpu", "freelist"},
    {"kmem_cache", "cpu_sheaves", "kmem_cache", "sheaf_capacity"},
    {"kmem_cache", "cpu_sheaves", "slub_percpu_sheaves", "main"},
    {"kmem_cache_cpu", "partial", "kmem_cache", "cpu_partial"},
    {"kmem_cache_node", "nr_slabs", "kmem_cache_node", "total_objects"},
    {"kmem_cache_node", "total_objects", "kmem_cache_node", "nr_slabs"},
    {"track", "addr", "track", "when"},
};

static bool is_consistent(struct ss_heap *heap, const struct slub_layout *layout)
{
    struct ss_types *types = heap->host->types;
    char although[128];

    for (size_t i = 0; i < SS_COUNT(together); i++) {
        /* CONFIG_SLUB_TINY leaves no struct to have the member. */
        if (!ss_sizeof(types, together[i].type) ||
            ss_field(types, together[i].type, together[i].member).exists ||
            !ss_field(types, together[i].other_type, together[i].other_member).exists)
            continue;
        snprintf(although, sizeof(although), "there is %s.%s", together[i].other_type,
                 together[i].other_member);
        return ss_contradiction(heap, together[i].type, together[i].member, although);
    }
    if (heap->host->is_kernel && layout->cache.cpu_sheaves.exists &&
        !layout->sheaves.rcu_free.exists)
        return ss_contradiction(heap, "slub_percpu_sheaves", "rcu_free", "Linux has always had it");
    return true;
}

/* The same from the data, should the types all have new names: only a CPU freezes a sound slab. */
bool slub_check_frozen(struct ss_heap *heap)
{
    const struct slub_layout *layout = heap->layout;
    unsigned frozen = 0;

    if (layout->cache.cpu_slab.exists)
        return true;
    ss_vec_each(slab, &heap->slabs)
        frozen +=
            slab->frozen && !(ss_cache_of(heap, slab)->flags & SS_DEBUG_FLAGS) && !slab->damaged;
    return frozen < MANY_FROZEN ||
           ss_contradiction(heap, "kmem_cache", "cpu_slab", "CPUs have frozen slabs");
}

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
    if (!is_consistent(heap, layout))
        return false;
    if (layout->cache.cpu_sheaves.exists && heap->host->is_kernel)
        ss_address_of(heap->host->symbols, "__cpu_online_mask", &layout->online_cpus);
    /* Since Linux 6.1, which also brought this member. */
    layout->debug_stays_thawed = ss_field(heap->host->types, "folio", "_flags_1").exists;
    /* Linux 5.15 changed the order, and gave kmem_cache_cpu its lock. */
    layout->late_deactivation =
        heap->host->is_kernel && !ss_field(heap->host->types, "kmem_cache_cpu", "lock").exists;
    /* It came with that order, in Linux 7.2. */
    layout->late_links = heap->host->is_kernel && ss_sizeof(heap->host->types, "slab_obj_iter");
    if (layout->cache.per_node.exists)
        return read_per_node(heap, layout);

    layout->per_node.node = (struct ss_field){
        .exists = true, .swapped = heap->source->swapped, .size = sizeof(uint64_t)};
    layout->per_node.size = sizeof(uint64_t);
    return !layout->cache.cpu_sheaves.exists || READ(barn_in_node);
#undef READ
}
