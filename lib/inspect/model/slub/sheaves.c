/* Sheaves are arrays of free objects: each CPU has a few, and each node a barn with more. */
#include <inttypes.h>

#include "model/slub/slub.h"

enum {
    MAX_SHEAF = 1 << 16,
    MAX_BARN = 4096,
    BARN_SLACK = 32,
};

static bool read_sheaf(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store)
{
    const struct slub_layout *layout = heap->layout;
    uint64_t size;

    if (!store.address)
        return true;
    ss_vec_each(other, &cache->stores)
        if (other->address == store.address && other->cpu == store.cpu)
            return true; /* caught while a CPU swaps its main sheaf and its spare one */

    struct ss_fault fault = {.kind = SS_FAULT_COUNT,
                             .address = store.address + layout->sheaf.size.offset};

    if (!ss_read_field(heap->source, store.address, layout->sheaf.size, &size)) {
        ss_unreadable(heap, cache, "a sheaf", store.address);
        return true;
    }
    if (size > cache->sheaf_capacity || size > MAX_SHEAF) {
        fault.expected = cache->sheaf_capacity;
        fault.found = size;
        ss_add_fault(heap, cache, fault, "a sheaf claims %" PRIu64 " objects, but has room for %u",
                     size, cache->sheaf_capacity);
        cache->inexact = true;
        return true;
    }
    return ss_park_array(heap, cache, store, store.address + layout->sheaf.objects.offset, size);
}

/*
 * A running CPU shortens or detaches a sheaf before it flushes it, so only the entry that it is
 * pushing can be stale, and only under its lock. An offline CPU's sheaves are flushed in place.
 */
static enum ss_unsettled unsettled_on(struct ss_heap *heap, unsigned cpu, uint64_t sheaves)
{
    const struct slub_layout *layout = heap->layout;
    uint64_t online, locked = 0;

    if (layout->online_cpus &&
        ss_read64(heap->source, layout->online_cpus + cpu / 64 * sizeof(online), &online) &&
        !(online >> cpu % 64 & 1))
        return SS_ALL_UNSETTLED;
    if (ss_read_field(heap->source, sheaves, layout->sheaves.locked, &locked) && !locked)
        return SS_SETTLED;
    return SS_LAST_UNSETTLED;
}

bool slub_read_cpu_sheaves(struct ss_heap *heap, struct ss_cache *cache)
{
    const struct slub_layout *layout = heap->layout;
    struct ss_host *host = heap->host;
    uint64_t pointer = slub_member(heap, cache, cache->address, layout->cache.cpu_sheaves);
    const struct {
        const char *name;
        struct ss_field field;
        enum ss_state state;
    } roles[] = {
        {"main", layout->sheaves.main, SS_FREE_SHEAF},
        {"spare", layout->sheaves.spare, SS_FREE_SHEAF},
        {"rcu_free", layout->sheaves.rcu_free, SS_FREE_PENDING},
    };

    for (unsigned cpu = 0; pointer && cache->sheaf_capacity && cpu < host->cpus; cpu++) {
        uint64_t address = host->ops->percpu(host, pointer, cpu);

        for (size_t i = 0; address && i < SS_COUNT(roles); i++) {
            struct ss_store store = {roles[i].state, roles[i].name, (int)cpu, -1,
                                     slub_member(heap, cache, address, roles[i].field)};

            store.unsettled = unsettled_on(heap, cpu, address);
            if (!read_sheaf(heap, cache, store))
                return false;
        }
    }
    return true;
}

struct barn_walk {
    struct ss_heap *heap;
    struct ss_cache *cache;
    int node;
    size_t count;
    uint64_t sheaves[MAX_BARN];
};

static bool sheaf_seen(void *arg, uint64_t sheaf)
{
    const struct barn_walk *walk = arg;

    for (size_t i = 0; i < walk->count; i++)
        if (walk->sheaves[i] == sheaf)
            return true;
    return false;
}

static bool may_be_sheaf(void *arg, uint64_t sheaf)
{
    const struct barn_walk *walk = arg;

    return sheaf % sizeof(uint64_t) == 0 && walk->count < MAX_BARN;
}

static enum ss_step add_sheaf(void *arg, uint64_t sheaf, bool backwards)
{
    struct barn_walk *walk = arg;

    (void)backwards;
    walk->sheaves[walk->count++] = sheaf;
    return read_sheaf(walk->heap, walk->cache,
                      (struct ss_store){SS_FREE_BARN, "full", -1, walk->node, sheaf})
               ? SS_STEP_NEXT
               : SS_STEP_FAILED;
}

bool slub_read_barn(struct ss_heap *heap, struct ss_cache *cache, unsigned node, uint64_t barn)
{
    const struct slub_layout *layout = heap->layout;
    struct barn_walk state;
    struct ss_walk walk = {
        .heap = heap,
        .cache = cache,
        .what = "a barn's list of sheaves",
        .head = barn + layout->barn.full.offset,
        .link_offset = layout->sheaf.list.offset,
        .seen = sheaf_seen,
        .member = may_be_sheaf,
        .visit = add_sheaf,
        .arg = &state,
    };

    state.heap = heap;
    state.cache = cache;
    state.node = (int)node;
    state.count = 0;

    enum ss_step result = ss_walk_list(&walk);

    if (result == SS_STEP_FAILED)
        return false;
    /* Sheaves are counted after they have moved: one at a time, or the ten of a whole barn. */
    if (result == SS_STEP_BROKEN)
        cache->inexact = true;
    else
        ss_check_counter(heap, cache, barn + layout->barn.nr_full.offset,
                         slub_member(heap, cache, barn, layout->barn.nr_full), state.count,
                         BARN_SLACK, "full sheaves in a barn");
    return read_sheaf(heap, cache,
                      (struct ss_store){SS_FREE_BARN, "partial", -1, (int)node,
                                        slub_member(heap, cache, barn, layout->barn.partial)});
}
