/* Chains of free objects: a slab's own, and the one that a CPU took from its frozen slab. */
#include <inttypes.h>

#include "model/slub/slub.h"

enum {
    MANGLING_VOTES = 64,
    PAGE_LOCKED = 1, /* the first flag of a struct page, in every kernel */
};

static bool link_is_plausible(const struct ss_heap *heap, const struct ss_slab *slab, uint64_t at,
                              uint64_t word)
{
    const struct ss_cache *cache = ss_cache_of(heap, slab);
    uint64_t next = ss_decode_link(heap, cache, at, word);
    uint32_t slot;

    return !next || ss_slot_of(cache, slab, next, &slot);
}

/*
 * Linux 5.7 added the byte swap to hardened links, and stable kernels took it over. No type tells
 * the two forms apart, so slabs are sampled. One choice for the whole heap keeps damage from
 * flipping it. If hardly a link of a kernel fits, it has a third form.
 */
bool slub_choose_mangling(struct ss_heap *heap)
{
    const struct slub_layout *layout = heap->layout;
    bool hardened = layout->cache.random.exists;
    enum ss_mangling old = hardened ? SS_LINK_XOR : SS_LINK_PLAIN,
                     new = hardened ? SS_LINK_XOR_SWAP : SS_LINK_PLAIN;
    int for_old = 0, for_new = 0, votes = 0;

    ss_vec_each(slab, &heap->slabs) {
        uint64_t at = slab->freelist + ss_cache_of(heap, slab)->link_offset, word;

        if (!slab->freelist || !slab->objects || !ss_read64(heap->source, at, &word))
            continue;
        heap->mangling = old;
        for_old += link_is_plausible(heap, slab, at, word);
        heap->mangling = new;
        for_new += link_is_plausible(heap, slab, at, word);
        if (++votes == MANGLING_VOTES)
            break;
    }
    heap->mangling = for_old > for_new ? old : new;
    if (!heap->host->is_kernel || votes < MANGLING_VOTES || SS_MAX(for_old, for_new) > votes / 8)
        return true;
    if (!hardened)
        return ss_contradiction(heap, "kmem_cache", "random", "its free pointers are obfuscated");
    return ss_fail(heap->log, "unknown allocator layout: free pointers are obfuscated in an "
                              "unknown way; use a newer Slabscope");
}

/* Sets the kind of the fault, and says why fault->found cannot come next in this slab's chain. */
static const char *judge_link(const struct ss_heap *heap, const struct ss_slab *slab, bool repeats,
                              struct ss_fault *fault)
{
    fault->kind = repeats ? SS_FAULT_CYCLE : SS_FAULT_FREEPOINTER;
    if (repeats)
        return fault->found == fault->object ? "is the object itself"
                                             : "is earlier in the same list";
    return fault->found - slab->base < ss_slab_bytes(heap, slab) ? "is not the start of an object"
                                                                 : "lies outside the slab";
}

#define BAD_LINK "the free pointer leads to %#" PRIx64 ", which %s"
#define BAD_HEAD "the freelist starts at %#" PRIx64 ", which %s"

/*
 * A slab's freelist and counter change in one instruction. They are two stores only:
 * - in a new slab, which is on no list, while its first objects are handed out;
 * - under the slab's bit lock, which a machine without a double-word cmpxchg takes, and which
 *   leaves no mark on a single CPU;
 * - under the node's list_lock, in a cache that debugs and in every cache of CONFIG_SLUB_TINY.
 */
static bool length_may_lag(const struct ss_heap *heap, const struct ss_slots *slots)
{
    const struct slub_layout *layout = heap->layout;
    const struct ss_cache *cache = slots->cache;
    uint64_t flags;

    if (!heap->host->is_kernel)
        return false;
    if (slots->slab->list == SS_LIST_NONE || heap->host->cpus == 1)
        return true;
    if (ss_read64(heap->source, slots->slab->descriptor, &flags) && flags & PAGE_LOCKED)
        return true;
    return !cache->nodes_unlocked && (cache->flags & SS_DEBUG_FLAGS || !layout->node.full.exists);
}

static void check_length(const struct ss_heap *heap, struct ss_slots *slots, uint32_t length)
{
    const struct ss_slab *slab = slots->slab;
    int64_t expected = (int64_t)slab->objects - slab->inuse;

    if (expected == length)
        return;

    struct ss_fault fault = {
        .kind = SS_FAULT_COUNT,
        .transient = length_may_lag(heap, slots),
        .address = slab->descriptor,
        .expected = SS_MAX(expected, 0),
        .found = length,
    };

    ss_slab_fault(slots, fault,
                  "the slab counts %u of its %u objects as in use, but its freelist has %u",
                  slab->inuse, slab->objects, length);
    /* Either the counter is wrong or the list has lost its tail: nothing says which. */
    if (length + 1 < expected)
        ss_lose_track(slots);
}

/* A chain misses the cache link after link. Where many slots are free, overlap the misses. */
static void prefetch_links(const struct ss_slots *slots)
{
    const struct ss_slab *slab = slots->slab;

    if (slab->objects > 8 * (slab->objects - slab->inuse))
        return;
    /* To gcc, a function that only prefetches does nothing, and it drops the call. */
    __asm__ volatile("");
    for (uint32_t slot = 0; slot < slab->objects; slot++)
        __builtin_prefetch(ss_object_bytes(slots, slot) + slots->cache->link_offset);
}

void slub_mark_free(struct ss_heap *heap, struct ss_slots *slots)
{
    const struct ss_cache *cache = slots->cache;
    const struct ss_slab *slab = slots->slab;
    uint64_t next = slab->freelist, holder = 0;
    uint32_t length = 0, slot;

    if (next && ss_fetch_slab(heap, slots))
        prefetch_links(slots);
    for (; next; length++) {
        bool is_slot = ss_slot_of(cache, slab, next, &slot);

        if (!is_slot || slots->state[slot] != SS_LIVE) {
            const struct slub_layout *layout = heap->layout;
            struct ss_fault fault = {.object = holder, .found = next};
            const char *why = judge_link(heap, slab, is_slot, &fault);

            fault.address = holder ? holder + cache->link_offset
                                   : slab->descriptor + layout->slab.freelist.offset;
            ss_slab_fault(slots, fault, holder ? BAD_LINK : BAD_HEAD, next, why);
            /* If the counter says that this was the last free object, nothing is lost. */
            if (length != (uint32_t)(slab->objects - slab->inuse))
                ss_lose_track(slots);
            return;
        }
        slots->state[slot] = SS_FREE_SLAB;
        holder = next;
        /* A filter drops pages of zeros, but the pages with the links may all be there. */
        if (slots->bytes) {
            next = ss_word(heap->source, slots->bytes + (holder - slab->base) + cache->link_offset);
        } else if (!ss_read64(heap->source, holder + cache->link_offset, &next)) {
            ss_lose_track(slots);
            return;
        }
        next = ss_decode_link(heap, cache, holder + cache->link_offset, next);
    }
    check_length(heap, slots, length);
}

static bool park_chain(struct ss_heap *heap, struct ss_cache *cache, struct ss_slab *slab,
                       uint64_t held_at, uint64_t next)
{
    uint8_t seen[(SS_MAX_SLOTS + 8) / 8];
    uint64_t holder = 0, word;
    uint32_t slot;

    memset(seen, 0, slab->objects / 8 + 1);
    while (next) {
        bool is_slot = ss_slot_of(cache, slab, next, &slot);

        if (!is_slot || seen[slot / 8] >> slot % 8 & 1) {
            struct ss_fault fault = {
                .slab = slab->descriptor, .object = holder, .address = held_at, .found = next};
            const char *why = judge_link(heap, slab, is_slot, &fault);

            ss_add_fault(heap, cache, fault, holder ? BAD_LINK : BAD_HEAD, next, why);
            slab->unsure = true;
            break;
        }
        seen[slot / 8] |= 1 << slot % 8;
        if (!ss_park(heap, cache, next, held_at))
            return false;
        holder = next;
        held_at = holder + cache->link_offset;
        if (!ss_read64(heap->source, held_at, &word)) {
            ss_unreadable(heap, cache, "a CPU's freelist", held_at);
            slab->unsure = true;
            break;
        }
        next = ss_decode_link(heap, cache, held_at, word);
    }
    return true;
}

/*
 * A CPU's freelist lies in its own slab. The two pointers are set one after the other, so the
 * slab's may be NULL. Before Linux 5.15 both also outlive a slab that the CPU has just freed.
 * What leads anywhere else came out of a free object's link, however busy the CPU was.
 */
static void misplaced_head(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store,
                           uint64_t head, struct ss_slab *frozen)
{
    const struct slub_layout *layout = heap->layout;
    struct ss_fault fault = {
        .kind = SS_FAULT_FREEPOINTER,
        .transient =
            !frozen && layout->late_deactivation && ss_may_have_been_object(heap, cache, head),
        .slab = frozen ? frozen->descriptor : 0,
        .address = store.address,
        .found = head,
    };

    ss_add_fault(heap, cache, fault, "CPU %d's freelist starts at %#" PRIx64 ", which %s",
                 store.cpu, head, frozen ? "lies outside its slab" : "is in no slab of this cache");
    cache->inexact = true;
    if (frozen)
        frozen->unsure = true;
}

bool slub_park_cpu_freelist(struct ss_heap *heap, struct ss_cache *cache, unsigned cpu,
                            uint64_t head_at, uint64_t head, struct ss_slab *frozen)
{
    const struct slub_layout *layout = heap->layout;
    struct ss_store store = {
        .state = SS_FREE_CPU, .name = "freelist", .cpu = (int)cpu, .node = -1, .address = head_at};

    if (!head)
        return true;
    head |= heap->host->tag_mask;

    struct ss_slab *slab = ss_slab_around(heap, head);

    if (!slab && !frozen && heap->host->scan_incomplete) {
        ss_unreadable(heap, cache, "the slab of a CPU's freelist", head);
        return true;
    }
    if (!slab || ss_cache_of(heap, slab) != cache || (frozen && slab != frozen)) {
        misplaced_head(heap, cache, store, head, frozen);
        return true;
    }
    if (!frozen)
        ss_add_fault(heap, cache,
                     (struct ss_fault){.kind = SS_FAULT_LIST,
                                       .transient = true,
                                       .slab = slab->descriptor,
                                       .address = head_at,
                                       .found = head},
                     "CPU %u's freelist lies in a slab that is not its frozen one", cpu);
    /* The old deactivate_slab() moves the chain to the slab while the CPU still points to it. */
    if (layout->late_deactivation && slab->freelist)
        store.unsettled = SS_ALL_UNSETTLED;
    return ss_add_store(heap, cache, store) && park_chain(heap, cache, slab, head_at, head);
}
