/* SLAB's arrays of free objects and lists of slabs, and whether the counters agree with them. */
#include <inttypes.h>

#include "model/slab/slab.h"

/* Linux lets the administrator tune the limits, but a larger array is surely damaged. */
enum {
    MAX_ARRAY = 1 << 20
};

static struct ss_field pointer(const struct ss_heap *heap)
{
    return (struct ss_field){.exists = true, .swapped = heap->source->swapped, .size = 8};
}

static uint64_t member(struct ss_heap *heap, struct ss_cache *cache, uint64_t address,
                       struct ss_field field)
{
    uint64_t value = 0;

    if (!ss_read_field(heap->source, address, field, &value))
        ss_unreadable(heap, cache, "its arrays and lists", address + field.offset);
    return value;
}

/* Under CONFIG_DEBUG_SLAB an array holds the addresses of slots, not of objects. */
static bool park_slots(struct ss_heap *heap, struct ss_cache *cache, uint64_t entries,
                       uint64_t count)
{
    for (uint64_t at = entries; count-- && !cache->inexact; at += sizeof(uint64_t))
        if (!ss_park(heap, cache, member(heap, cache, at, pointer(heap)) + cache->object_offset,
                     at))
            return false;
    return true;
}

static bool read_array(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store)
{
    const struct slab_layout *layout = heap->layout;
    uint64_t avail = member(heap, cache, store.address, layout->array.avail);
    uint64_t limit = member(heap, cache, store.address, layout->array.limit);
    uint64_t entries = store.address + layout->array.entry.offset;

    if (avail > limit || avail > MAX_ARRAY) {
        struct ss_fault fault = {.kind = SS_FAULT_COUNT,
                                 .address = store.address + layout->array.avail.offset,
                                 .expected = limit,
                                 .found = avail};

        ss_add_fault(heap, cache, fault, "a %s claims %" PRIu64 " objects, with room for %" PRIu64,
                     ss_holder_name(store.state), avail, limit);
        cache->inexact = true;
        return true;
    }
    /* Every flush hands the oldest entries on, and only then moves the others down. */
    store.unsettled = SS_ALL_UNSETTLED;
    if (heap->host->is_kernel && cache->object_offset)
        return ss_add_store(heap, cache, store) && park_slots(heap, cache, entries, avail);
    return ss_park_array(heap, cache, store, entries, avail);
}

static bool read_node_arrays(struct ss_heap *heap, struct ss_cache *cache, unsigned id,
                             uint64_t node)
{
    const struct slab_layout *layout = heap->layout;
    uint64_t shared = member(heap, cache, node, layout->node.shared);
    uint64_t aliens = member(heap, cache, node, layout->node.alien);

    if (shared &&
        !read_array(heap, cache, (struct ss_store){SS_FREE_SHARED, "shared", -1, id, shared}))
        return false;
    /* Linux without NUMA leaves a magic number in place of the table. */
    for (unsigned home = 0; aliens && heap->host->nodes > 1 && home < heap->host->nodes; home++) {
        uint64_t alien = member(heap, cache, aliens + home * sizeof(uint64_t), pointer(heap));
        struct ss_store store = {SS_FREE_ALIEN, "alien", -1, id,
                                 alien + layout->array.in_alien.offset};

        if (alien && !read_array(heap, cache, store))
            return false;
    }
    return true;
}

static void check_counter(struct ss_heap *heap, struct ss_cache *cache, uint64_t node,
                          struct ss_field counter, uint64_t found, uint64_t slack, const char *what)
{
    ss_check_counter(heap, cache, node + counter.offset, member(heap, cache, node, counter), found,
                     slack, what);
}

static void read_node_lists(struct ss_heap *heap, struct ss_cache *cache, struct ss_node *node)
{
    const struct slab_layout *layout = heap->layout;
    uint64_t at = node->address, full, empty, free_objects = 0;
    uint32_t link = layout->slab.list.offset;
    size_t first = cache->listed.count;
    bool whole = true;

    whole &= ss_walk_slab_list(heap, cache, at + layout->node.partial.offset, link, SS_LIST_PARTIAL,
                               node->id, &node->nr_partial);
    whole &= ss_walk_slab_list(heap, cache, at + layout->node.full.offset, link, SS_LIST_FULL,
                               node->id, &full);
    whole &= ss_walk_slab_list(heap, cache, at + layout->node.free.offset, link, SS_LIST_FREE,
                               node->id, &empty);
    for (size_t i = first; i < cache->listed.count; i++) {
        const struct ss_slab *slab = &heap->slabs.at[cache->listed.at[i]];

        free_objects += slab->objects - slab->inuse;
        whole &= !slab->damaged;
    }
    node->nr_slabs = member(heap, cache, at, layout->node.total_slabs);
    node->total_objects = node->nr_slabs * cache->objects_per_slab;
    if (!whole)
        return;
    /* A batch is counted only after all of it has moved, and a batch can be of any size. */
    check_counter(heap, cache, at, layout->node.total_slabs, node->nr_partial + full + empty,
                  MAX_ARRAY, "slabs");
    check_counter(heap, cache, at, layout->node.free_slabs, empty, MAX_ARRAY, "free slabs");
    check_counter(heap, cache, at, layout->node.free_objects, free_objects, MAX_ARRAY,
                  "free objects in a node's slabs");
}

static bool read_own_lists(struct ss_heap *heap, struct ss_cache *cache, uint64_t own)
{
    const struct slab_layout *layout = heap->layout;
    struct ss_host *host = heap->host;
    uint64_t queues = host->is_kernel ? own : member(heap, cache, own, layout->cache.backend);
    uint64_t arrays = member(heap, cache, queues, layout->cache.cpu_cache);

    for (unsigned cpu = 0; arrays && cpu < host->cpus; cpu++) {
        struct ss_store store = {SS_FREE_CPU, "array", cpu, -1,
                                 host->ops->percpu(host, arrays, cpu)};

        if (store.address && !read_array(heap, cache, store))
            return false;
    }
    for (unsigned id = 0; id < host->nodes; id++) {
        uint64_t address = member(
            heap, cache, queues + layout->cache.node.offset + id * sizeof(uint64_t), pointer(heap));

        if (!address)
            continue;

        struct ss_node node = {.id = id, .address = address},
                       *sums = ss_node_of(cache, id, address);

        if (!sums)
            return ss_no_memory(heap->log);
        read_node_lists(heap, cache, &node);
        sums->nr_partial += node.nr_partial;
        sums->nr_slabs += node.nr_slabs;
        sums->total_objects += node.total_objects;
        if (!read_node_arrays(heap, cache, id, address))
            return false;
    }
    return true;
}

bool slab_read_lists(struct ss_heap *heap, struct ss_cache *cache)
{
    return ss_read_family(heap, cache, read_own_lists);
}

static enum ss_list proper_list(const struct ss_slab *slab)
{
    if (slab->inuse == slab->objects)
        return SS_LIST_FULL;
    return slab->inuse ? SS_LIST_PARTIAL : SS_LIST_FREE;
}

void slab_cross_check(struct ss_heap *heap)
{
    ss_vec_each(slab, &heap->slabs) {
        struct ss_cache *cache = ss_cache_of(heap, slab);
        /* A slab's counter changes first, and then it is taken off one list and put on another. */
        struct ss_fault fault = {.kind = SS_FAULT_LIST,
                                 .transient = true,
                                 .slab = slab->descriptor,
                                 .address = slab->descriptor};

        if (slab->damaged || cache->unusable || slab->list == proper_list(slab))
            continue;
        if (slab->list != SS_LIST_NONE)
            ss_add_fault(heap, cache, fault,
                         "the slab at %#" PRIx64
                         " has %u of %u objects in use, but is listed as %s",
                         slab->base, slab->inuse, slab->objects, ss_list_name(slab->list));
        else if (cache->lists_broken || cache->destroyed)
            continue;
        else if (heap->host->is_kernel && cache->flags & SLABSCOPE_TYPESAFE_BY_RCU && !slab->inuse)
            slab->retired = true;
        else
            ss_add_fault(heap, cache, fault, "the slab at %#" PRIx64 " is on no list", slab->base);
    }
}
