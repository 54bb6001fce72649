/* The slabs that each CPU and each node holds, and whether the counters agree with them. */
#include <inttypes.h>

#include "model/slub/slub.h"

static void misplaced(struct ss_heap *heap, const struct ss_slab *slab, bool transient,
                      const char *text)
{
    struct ss_fault fault = {.kind = SS_FAULT_LIST,
                             .transient = transient,
                             .slab = slab->descriptor,
                             .address = slab->descriptor};

    ss_add_fault(heap, ss_cache_of(heap, slab), fault, "the slab at %#" PRIx64 " %s", slab->base,
                 text);
}

static bool read_cpu(struct ss_heap *heap, struct ss_cache *cache, unsigned cpu, uint64_t address)
{
    const struct slub_layout *layout = heap->layout;
    uint64_t descriptor = slub_member(heap, cache, address, layout->cpu.slab);
    struct ss_slab *frozen =
        descriptor ? ss_list_slab(heap, cache, descriptor, SS_LIST_CPU, cpu) : NULL;

    if (!slub_park_cpu_freelist(heap, cache, cpu, address + layout->cpu.freelist.offset,
                                slub_member(heap, cache, address, layout->cpu.freelist), frozen))
        return false;

    /* No slab can be listed twice, so this ends. */
    descriptor = slub_member(heap, cache, address, layout->cpu.partial);
    while (descriptor && ss_list_slab(heap, cache, descriptor, SS_LIST_CPU_PARTIAL, cpu))
        descriptor = slub_member(heap, cache, descriptor, layout->slab.next);
    return true;
}

static bool read_node(struct ss_heap *heap, struct ss_cache *cache, unsigned id, uint64_t address)
{
    const struct slub_layout *layout = heap->layout;
    struct ss_node *node = ss_node_of(cache, id, address);
    uint32_t link = layout->slab.list.offset;
    uint64_t count, partial = slub_member(heap, cache, address, layout->node.nr_partial);

    if (!node)
        return ss_no_memory(heap->log);
    node->nr_partial += partial;
    node->nr_slabs += slub_member(heap, cache, address, layout->node.nr_slabs);
    node->total_objects += slub_member(heap, cache, address, layout->node.total_objects);

    /* Shrinking takes any number of slabs off the list to sort them, and leaves them counted. */
    uint64_t slack = cache->nodes_unlocked ? 0 : heap->slabs.count + 1;

    if (ss_walk_slab_list(heap, cache, address + layout->node.partial.offset, link, SS_LIST_PARTIAL,
                          id, &count))
        ss_check_counter(heap, cache, address + layout->node.nr_partial.offset, partial, count,
                         slack, "slabs on a node's partial list");
    if (layout->node.full.exists && cache->flags & SLABSCOPE_STORE_USER)
        ss_walk_slab_list(heap, cache, address + layout->node.full.offset, link, SS_LIST_FULL, id,
                          &count);
    return true;
}

static uint64_t node_entry(const struct ss_heap *heap, uint64_t address, unsigned id)
{
    const struct slub_layout *layout = heap->layout;

    return address + layout->cache.node.offset + (uint64_t)id * layout->per_node.size;
}

/* A spinlock of zeros is free. A kernel for one CPU or with PREEMPT_RT has none to look at. */
static bool nodes_are_unlocked(struct ss_heap *heap, struct ss_cache *cache, uint64_t address)
{
    const struct slub_layout *layout = heap->layout;

    if (!layout->node.lock.size || heap->source->changing)
        return false;
    for (unsigned id = 0; id < heap->host->nodes; id++) {
        uint64_t node =
            slub_member(heap, cache, node_entry(heap, address, id), layout->per_node.node);

        if (node && slub_member(heap, cache, node, layout->node.lock))
            return false;
    }
    return true;
}

static bool read_own_lists(struct ss_heap *heap, struct ss_cache *cache, uint64_t own)
{
    const struct slub_layout *layout = heap->layout;
    struct ss_host *host = heap->host;
    uint64_t cpu_slab = slub_member(heap, cache, own, layout->cache.cpu_slab);

    cache->nodes_unlocked &= nodes_are_unlocked(heap, cache, own);
    for (unsigned cpu = 0; cpu_slab && cpu < host->cpus; cpu++) {
        uint64_t address = host->ops->percpu(host, cpu_slab, cpu);

        if (address && !read_cpu(heap, cache, cpu, address))
            return false;
    }
    if (!slub_read_cpu_sheaves(heap, cache))
        return false;

    for (unsigned id = 0; id < host->nodes; id++) {
        uint64_t entry = node_entry(heap, own, id);
        uint64_t node = slub_member(heap, cache, entry, layout->per_node.node);
        uint64_t barn = slub_member(heap, cache, entry, layout->per_node.barn);

        if (node && !read_node(heap, cache, id, node))
            return false;
        if (node && layout->node.barn.exists)
            barn = slub_member(heap, cache, node, layout->node.barn);
        if (barn && !slub_read_barn(heap, cache, id, barn))
            return false;
    }
    return true;
}

bool slub_read_lists(struct ss_heap *heap, struct ss_cache *cache)
{
    cache->nodes_unlocked = true;
    return ss_read_family(heap, cache, read_own_lists);
}

/*
 * A slab moves by leaving one holder and then joining the next, and a new one starts on no list.
 * No lock is held in between, and a CPU may carry a whole list of partial slabs that way.
 */
static void check_unlisted(struct ss_heap *heap, struct ss_slab *slab)
{
    const struct slub_layout *layout = heap->layout;
    const struct ss_cache *cache = ss_cache_of(heap, slab);
    bool debug = cache->flags & SS_DEBUG_FLAGS;
    bool full = !slab->freelist;

    if (slab->frozen && full && debug && heap->host->is_kernel &&
        (layout->debug_stays_thawed || !heap->host->ops->busy(heap->host, cache->address))) {
        misplaced(
            heap, slab, false,
            "is frozen and has no owner: the allocator does this to a slab that failed its checks");
        slab->unsure = true;
    } else if (slab->frozen) {
        misplaced(heap, slab, true, "is frozen, but no CPU owns it");
    } else if (!full) {
        misplaced(heap, slab, true, "has free objects, but is on no list");
    } else if (layout->node.full.exists && cache->flags & SLABSCOPE_STORE_USER) {
        misplaced(heap, slab, true, "is full, but is not on the full list");
    }
}

/*
 * A CPU unfreezes its slab before it clears its pointer.
 * On a node, a slab's state and its list change under one hold of the list_lock.
 */
static void check_listed(struct ss_heap *heap, const struct ss_slab *slab)
{
    bool on_node = slab->list == SS_LIST_PARTIAL || slab->list == SS_LIST_FULL;
    bool locked = !ss_cache_of(heap, slab)->nodes_unlocked;

    if (slab->list == SS_LIST_CPU && !slab->frozen)
        misplaced(heap, slab, true, "is a CPU's own, but is not frozen");
    else if (on_node && slab->frozen)
        misplaced(heap, slab, locked, "is frozen, but is on a node's list");
    else if (slab->list == SS_LIST_PARTIAL && !slab->freelist && slab->inuse == slab->objects)
        misplaced(heap, slab, locked, "is full, but is on the partial list");
    else if (slab->list == SS_LIST_FULL && slab->freelist)
        misplaced(heap, slab, locked, "has free objects, but is on the full list");
}

/* A task may be between making or freeing a slab and counting it, and a CPU has several tasks. */
static void check_totals(struct ss_heap *heap, struct ss_cache *cache)
{
    const struct slub_layout *layout = heap->layout;
    uint64_t slabs = 0, objects = 0, slack = 16ULL * heap->host->cpus;

    if (!layout->node.nr_slabs.exists || !cache->nodes.count || heap->host->scan_incomplete)
        return;
    ss_vec_each(node, &cache->nodes) {
        slabs += node->nr_slabs;
        objects += node->total_objects;
    }

    uint64_t node = cache->nodes.at[0].address;

    if (ss_check_counter(heap, cache, node + layout->node.nr_slabs.offset, slabs,
                         cache->counts.slabs, slack, "slabs"))
        ss_check_counter(heap, cache, node + layout->node.total_objects.offset, objects,
                         cache->counts.total, slack * cache->objects_per_slab, "objects");
}

/* After a break in a list, its slabs would all look misplaced. */
static bool lists_are_whole(const struct ss_cache *cache)
{
    return !cache->lists_broken && !cache->unusable && !cache->destroyed;
}

static bool is_astray(const struct ss_heap *heap, const struct ss_slab *slab)
{
    return slab->list == SS_LIST_NONE && slab->freelist && !slab->frozen &&
           lists_are_whole(ss_cache_of(heap, slab));
}

/*
 * From Linux 7.2 a new slab hands out its first objects before it links and paints the others. It
 * is on no list then. Unlike an old slab on the move, it is not in its node's count yet.
 */
static void mark_newborn(struct ss_heap *heap, struct ss_slab *slab)
{
    const struct ss_cache *cache = ss_cache_of(heap, slab);
    uint64_t counted = 0;

    ss_vec_each(node, &cache->nodes)
        counted += node->nr_slabs;
    slab->newborn = counted < cache->counts.slabs;
}

void slub_cross_check(struct ss_heap *heap)
{
    const struct slub_layout *layout = heap->layout;
    bool any_astray = false;

    ss_vec_each(slab, &heap->slabs) {
        struct ss_cache *cache = ss_cache_of(heap, slab);

        slab->retired = heap->host->is_kernel && cache->flags & SLABSCOPE_TYPESAFE_BY_RCU &&
                        lists_are_whole(cache) && slab->list == SS_LIST_NONE && !slab->inuse &&
                        !slab->frozen;
        if (slab->retired)
            continue;
        cache->counts.slabs++;
        cache->counts.total += slab->objects;
        if (slab->list != SS_LIST_NONE)
            check_listed(heap, slab);
        else if (lists_are_whole(cache))
            check_unlisted(heap, slab);
        any_astray |= is_astray(heap, slab);
    }
    for (size_t i = 0; any_astray && layout->late_links && i < heap->slabs.count; i++)
        if (is_astray(heap, &heap->slabs.at[i]))
            mark_newborn(heap, &heap->slabs.at[i]);
    ss_vec_each(cache, &heap->caches)
        if (lists_are_whole(cache))
            check_totals(heap, cache);
}
