/* Walks doubly linked lists that may be broken anywhere, and records which list a slab is on. */
#include <inttypes.h>

#include "model/index.h"

static void broken_link(const struct ss_walk *walk, uint64_t holder, struct ss_fault fault,
                        const char *how)
{
    fault.kind = SS_FAULT_LIST;
    if (walk->of_slabs && holder != walk->head)
        fault.slab = holder - walk->link_offset;
    ss_add_fault(walk->heap, walk->cache, fault, "%s: the link at %#" PRIx64 " %s", walk->what,
                 fault.address, how);
}

/* A list leads all over memory, and in a compressed dump each step would decompress a page. */
static bool read_links(const struct ss_walk *walk, uint64_t at, uint64_t links[2])
{
    const struct ss_heap *heap = walk->heap;
    const struct ss_slab *slab = NULL;

    if (walk->of_slabs && heap->index->links_kept && heap->index->links_offset == walk->link_offset)
        slab = ss_slab_by_descriptor(heap, at - walk->link_offset);
    if (slab)
        memcpy(links, slab->links, sizeof(slab->links));
    return slab || ss_read_words(heap->source, at, links, 2);
}

/* A node's lists change only under its list_lock. The lock of any other list is not looked at. */
static bool may_be_changing(const struct ss_walk *walk)
{
    return !walk->of_slabs || !walk->cache || !walk->cache->nodes_unlocked;
}

/*
 * Shrinking a cache splices entries between its lists and list heads on the stack. Such a head is
 * empty, or has a link to the entry at one end of the splice.
 */
static bool is_splice(const struct ss_walk *walk, uint64_t head, uint64_t entry)
{
    uint64_t links[2], first;

    return walk->cache && head % sizeof(uint64_t) == 0 && head != entry &&
           ss_read_words(walk->heap->source, head, links, 2) &&
           ss_read64(walk->heap->source, walk->head, &first) &&
           (links[0] == head || links[0] == entry || links[1] == entry || links[0] == first);
}

/*
 * Adding or removing an entry takes a store for each direction, so the link back may lag. It then
 * leads to the head or to another entry, the one that comes or goes, and never just anywhere.
 */
static bool may_lag(const struct ss_walk *walk, uint64_t entry, uint64_t back)
{
    uint64_t word;

    if (!may_be_changing(walk))
        return false;
    if (back == walk->head || is_splice(walk, back, entry))
        return true;
    return ss_read64(walk->heap->source, back, &word) &&
           walk->member(walk->arg, back - walk->link_offset);
}

/* Picks up the entries behind a break, silently: the break itself is reported once. */
static enum ss_step walk_backwards(const struct ss_walk *walk)
{
    for (uint64_t at = walk->head;
         ss_read64(walk->heap->source, at + 8, &at) && at != walk->head;) {
        uint64_t entry = at - walk->link_offset;

        if (walk->seen(walk->arg, entry) || !walk->member(walk->arg, entry))
            break;

        enum ss_step step = walk->visit(walk->arg, entry, true);

        if (step != SS_STEP_NEXT)
            return step;
    }
    return SS_STEP_BROKEN;
}

enum ss_step ss_walk_list(const struct ss_walk *walk)
{
    struct ss_heap *heap = walk->heap;
    uint64_t at = walk->head, links[2];

    if (!ss_read_words(heap->source, at, links, 2)) {
        ss_unreadable(heap, walk->cache, walk->what, at);
        return SS_STEP_BROKEN;
    }
    for (;;) {
        uint64_t next = links[0], entry = next - walk->link_offset;
        struct ss_fault fault = {.address = at, .found = next};
        bool readable = read_links(walk, next, links);

        if (next != walk->head) {
            if (!readable && ss_is_missing(heap, next)) {
                ss_unreadable(heap, walk->cache, walk->what, next);
                break;
            }
            if (walk->seen(walk->arg, entry)) {
                broken_link(walk, at, fault, "leads back into the list");
                break;
            }
            if (!readable || !walk->member(walk->arg, entry)) {
                fault.transient = may_be_changing(walk) && is_splice(walk, next, at);
                broken_link(walk, at, fault, "leads out of the list");
                break;
            }
        }
        if (readable && links[1] != at) {
            fault = (struct ss_fault){.transient = may_lag(walk, next, links[1]),
                                      .address = next + 8,
                                      .expected = at,
                                      .found = links[1]};
            broken_link(walk, next, fault, "does not point back to the entry before");
        }
        if (next == walk->head)
            return SS_STEP_NEXT;

        enum ss_step step = walk->visit(walk->arg, entry, false);

        if (step == SS_STEP_FAILED)
            return step;
        if (step == SS_STEP_BROKEN)
            break;
        at = next;
    }
    return walk_backwards(walk);
}

struct ss_slab *ss_list_slab(struct ss_heap *heap, struct ss_cache *cache, uint64_t descriptor,
                             enum ss_list list, unsigned owner)
{
    struct ss_slab *slab = ss_slab_by_descriptor(heap, descriptor);
    struct ss_fault fault = {.kind = SS_FAULT_LIST, .slab = descriptor, .found = descriptor};
    const char *name = ss_list_name(list);
    uint32_t *index;
    uint64_t word;

    /*
     * A CPU lets go of its slab first, and clears its pointer after. In between, the slab can
     * reach any list or CPU, be freed, and even serve another cache. No other holder does that.
     */
    fault.transient = list == SS_LIST_CPU && descriptor % sizeof(word) == 0 &&
                      (ss_read64(heap->source, descriptor, &word) ||
                       ss_may_have_been_object(heap, cache, descriptor));
    if (!slab && heap->host->scan_incomplete) {
        ss_unreadable(heap, cache, "a slab descriptor", descriptor);
    } else if (!slab) {
        ss_add_fault(heap, cache, fault,
                     "%#" PRIx64 " is listed as a %s slab, but is not a slab of any cache",
                     descriptor, name);
    } else if (ss_cache_of(heap, slab) != cache) {
        fault.expected = cache->address;
        fault.found = ss_cache_of(heap, slab)->address;
        ss_add_fault(heap, cache, fault,
                     "a slab is listed as %s here, but points to the cache at %#" PRIx64, name,
                     fault.found);
    } else if (slab->list != SS_LIST_NONE) {
        fault.transient |= slab->list == SS_LIST_CPU;
        ss_add_fault(heap, cache, fault, "a slab is listed twice: as %s and as %s",
                     ss_list_name(slab->list), name);
    } else if ((index = ss_vec_add(&cache->listed))) {
        *index = slab - heap->slabs.at;
        slab->list = list;
        slab->owner = owner;
        return slab;
    } else {
        ss_unreadable(heap, cache, "(for lack of memory) the slab", descriptor);
    }
    return NULL;
}

struct slab_walk {
    struct ss_heap *heap;
    struct ss_cache *cache;
    enum ss_list list;
    unsigned owner;
    uint64_t count;
};

static bool slab_seen(void *arg, uint64_t descriptor)
{
    const struct slab_walk *walk = arg;
    const struct ss_slab *slab = ss_slab_by_descriptor(walk->heap, descriptor);

    return slab && ss_cache_of(walk->heap, slab) == walk->cache && slab->list == walk->list &&
           slab->owner == walk->owner;
}

static bool is_slab(void *arg, uint64_t descriptor)
{
    const struct slab_walk *walk = arg;

    return walk->heap->host->scan_incomplete || ss_slab_by_descriptor(walk->heap, descriptor);
}

static enum ss_step list_slab(void *arg, uint64_t descriptor, bool backwards)
{
    struct slab_walk *walk = arg;

    /* The walk from the front has already spoken of the slab that it stopped at. */
    if (backwards) {
        const struct ss_slab *slab = ss_slab_by_descriptor(walk->heap, descriptor);

        if (!slab || ss_cache_of(walk->heap, slab) != walk->cache || slab->list != SS_LIST_NONE)
            return SS_STEP_BROKEN;
    }
    if (!ss_list_slab(walk->heap, walk->cache, descriptor, walk->list, walk->owner))
        return SS_STEP_BROKEN;
    walk->count++;
    return SS_STEP_NEXT;
}

bool ss_walk_slab_list(struct ss_heap *heap, struct ss_cache *cache, uint64_t head,
                       uint32_t link_offset, enum ss_list list, unsigned owner, uint64_t *count)
{
    static const char *const what[SS_LISTS] = {
        [SS_LIST_PARTIAL] = "the partial list",
        [SS_LIST_FULL] = "the full list",
        [SS_LIST_FREE] = "the list of free slabs",
    };
    struct slab_walk state = {heap, cache, list, owner};
    struct ss_walk walk = {
        .heap = heap,
        .cache = cache,
        .what = what[list],
        .head = head,
        .link_offset = link_offset,
        .of_slabs = true,
        .seen = slab_seen,
        .member = is_slab,
        .visit = list_slab,
        .arg = &state,
    };
    bool whole = ss_walk_list(&walk) == SS_STEP_NEXT;

    *count = state.count;
    return whole;
}
