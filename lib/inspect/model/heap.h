/*
 * One reading of a heap: its caches, every slab, and the free objects parked outside the slabs.
 * It is the same for every allocator and host. slots.h gives the state of each slot.
 */
#ifndef SS_MODEL_HEAP_H
#define SS_MODEL_HEAP_H

#include "model/host.h"

enum ss_state {
    SS_LIVE,
    SS_UNKNOWN,
    /* Free, and held by: */
    SS_FREE_SLAB,       /* the slab's own freelist */
    SS_FREE_CPU,        /* a CPU's freelist, or its array under SLAB */
    SS_FREE_SHEAF,      /* a CPU's sheaf */
    SS_FREE_BARN,       /* a sheaf in a node's barn */
    SS_FREE_SHARED,     /* SLAB: a node's shared array */
    SS_FREE_ALIEN,      /* SLAB: an array for another node's objects */
    SS_FREE_QUARANTINE, /* libkmem's quarantine */
    SS_FREE_PENDING,    /* a batch that the allocator has yet to take in: still looks allocated */
    SS_STATES
};

static inline bool ss_is_free(enum ss_state state)
{
    return state >= SS_FREE_SLAB;
}

/* Where a slab was found. */
enum ss_list {
    SS_LIST_NONE, /* only by the scan: usually a full slab */
    SS_LIST_CPU,  /* a CPU's frozen slab */
    SS_LIST_CPU_PARTIAL,
    SS_LIST_PARTIAL,
    SS_LIST_FULL,
    SS_LIST_FREE, /* SLAB */
    SS_LISTS
};

struct ss_slab {
    uint64_t descriptor, base;
    uint64_t freelist;
    uint64_t links[2]; /* its list_head, as the scan saw it */
    uint32_t cache;    /* index in ss_heap.caches */
    uint32_t child;    /* index in ss_heap.children plus one, or 0 */
    uint16_t inuse, objects;
    uint16_t first; /* SLAB's colour and the like: from `base` to the first slot */
    uint16_t owner; /* the CPU or node of `list` */
    uint8_t order;
    uint8_t list; /* enum ss_list */
    bool frozen : 1;
    bool damaged : 1;   /* the descriptor cannot be believed, so `objects` is only a guess */
    bool unsure : 1;    /* slots that are not known to be free are unknown */
    bool retired : 1;   /* has left its cache, and waits for a grace period: passes skip it */
    bool newborn : 1;   /* has handed out its first objects, and may still be linking the others */
    bool tail_used : 1; /* metadata lies behind its last slot, so that is no padding */
};

enum ss_part_kind {
    SS_PART_LEFT_REDZONE,
    SS_PART_PAYLOAD,
    SS_PART_RIGHT_REDZONE,
    SS_PART_FREE_POINTER, /* only where it lies outside the payload */
    SS_PART_ALLOC_TRACK,
    SS_PART_FREE_TRACK,
    SS_PART_REQUESTED_SIZE,
    SS_PART_METADATA, /* KASAN's, or anything else that is not ours to check */
    SS_PART_PADDING,
    SS_PART_KINDS
};

/*
 * A range of a slot, and the word that the allocator repeats over it. A part with size 0 does
 * not exist. The last byte of a poisoned payload is SS_POISON_END.
 */
struct ss_part {
    int32_t offset; /* from the object: negative for the left redzone */
    uint32_t size;
    bool check_free, check_live;
    uint64_t when_free, when_live;
};

enum {
    SS_POISON_FREE = 0x6b,
    SS_POISON_END = 0xa5,
    SS_POISON_PADDING = 0x5a,
    SS_RED_FREE = 0xbb,
    SS_RED_LIVE = 0xcc,
};

#define SS_REPEAT(byte) (0x0101010101010101ULL * (byte))

/* The entries of a store that an operation under way can leave stale. */
enum ss_unsettled {
    SS_SETTLED,
    SS_LAST_UNSETTLED, /* a compiler may store the new length before the new entry */
    SS_ALL_UNSETTLED,  /* it is emptied by passing its objects on first, and shortening it after */
};

/* A place that holds free objects outside their slabs' own lists. */
struct ss_store {
    enum ss_state state;
    const char *name; /* "freelist", "main", "spare", "rcu_free", "full", "shared" and so on */
    int cpu, node;    /* -1 where it has none */
    uint64_t address;
    uint32_t count;
    enum ss_unsettled unsettled;
    uint64_t last; /* the object in its last entry */
};

static inline bool ss_is_unsettled(const struct ss_store *store, uint64_t object)
{
    return store->unsettled == SS_ALL_UNSETTLED ||
           (store->unsettled == SS_LAST_UNSETTLED && store->last == object);
}

struct ss_parked {
    uint64_t object;
    uint32_t cache, store; /* indices in ss_heap.caches and in that cache's stores */
};

/* The allocator's own counters for a node. */
struct ss_node {
    unsigned id;
    uint64_t address;
    uint64_t nr_partial, nr_slabs, total_objects;
};

struct ss_counts {
    uint64_t slabs, active_slabs, bytes;
    uint64_t on_list[SS_LISTS];
    uint64_t total, live, unknown; /* objects, the guarded ones included */
    uint64_t partial_live;         /* live objects in the slabs of the nodes' partial lists */
    bool exact;
};

/* A memory cgroup's own copy of a cache, before Linux 5.9. children.c says more. */
struct ss_child {
    uint64_t address, root;
    char *name;     /* target text: "dentry(11:name)", with the cgroup's serial number and name */
    uint64_t memcg; /* from Linux 5.3, the parent once the cgroup has been removed */
    uint64_t random, shape;
    uint32_t cache; /* index in ss_heap.caches: of its root if `folded`, else its own */
    bool folded;
};

struct ss_cache {
    uint64_t address;
    char *name;             /* target text */
    SS_VEC(char *) aliases; /* sorted, without `name` */
    const char *problem;    /* why its figures are partial, or NULL */
    bool unusable;          /* its sizes cannot be believed, so its slabs have no slots */
    bool inexact;           /* some of its free objects could not be found, and look live */
    bool lists_broken;      /* so a slab that seems to be on no list may be on one */
    bool nodes_unlocked;    /* no node's list_lock is held, so their lists are at rest */
    bool destroyed;         /* off the list of caches, but slabs still point to it */
    bool swapped;           /* as ss_source.swapped */
    bool selected;          /* by the report under way */

    uint32_t flags; /* enum slabscope_cache_flag */
    uint32_t object_size, size, align;
    uint32_t order, objects_per_slab;
    int32_t refcount;
    uint64_t constructor;
    uint32_t min_partial, cpu_partial, sheaf_capacity;

    uint32_t object_offset; /* from the slot to the object */
    bool has_link;          /* free objects are chained by a word at link_offset */
    uint32_t link_offset;
    uint64_t random;
    struct ss_part parts[SS_PART_KINDS];
    bool request_redzone; /* a live object has SS_RED_LIVE from its requested size to object_size */
    bool tail_padding;    /* a slab has SS_POISON_PADDING behind its last slot */

    size_t first_child, child_count; /* those of ss_heap.children that are folded into it */
    SS_VEC(struct ss_node) nodes;
    SS_VEC(struct ss_store) stores;
    SS_VEC(uint32_t) listed; /* the slabs on its lists, in list order: indices in ss_heap.slabs */
    size_t fault_count;      /* with those past the few that ss_heap.faults keeps */
    struct ss_counts counts; /* after ss_heap_count() */
};

enum ss_fault_kind {
    SS_FAULT_FREEPOINTER, /* a link or an array entry that is no slot of its slab */
    SS_FAULT_CYCLE,
    SS_FAULT_DUPLICATE, /* an object that is free in two places */
    SS_FAULT_COUNT,
    SS_FAULT_LIST,  /* a broken list of slabs or caches; a slab on the wrong one */
    SS_FAULT_SLAB,  /* a descriptor that makes no sense */
    SS_FAULT_CACHE, /* a kmem_cache that makes no sense */
};

/* A structure that contradicts itself. Validation decides whether that is damage. */
struct ss_fault {
    enum ss_fault_kind kind;
    /*
     * Correct code passes through this very state. Whoever sets this says in a comment which
     * code does. It then counts as damage only if no thread was in the allocator.
     */
    bool transient;
    uint64_t cache, slab,
        object;       /* addresses; 0 where there is none. `object` holds the bad link */
    uint64_t address; /* of the word that is wrong, or 0 */
    uint64_t expected, found;
    char text[160]; /* a clause for the user, with no target text */
};

enum ss_mangling {
    SS_LINK_PLAIN,
    SS_LINK_XOR,
    SS_LINK_XOR_SWAP
};

struct ss_heap {
    struct ss_host *host;
    struct ss_source *source;
    struct ss_log *log;
    const struct ss_allocator *allocator;
    void *layout; /* the allocator's own */
    enum ss_mangling mangling;

    SS_VEC(struct ss_cache) caches; /* in the order of the target's list */
    SS_VEC(struct ss_child) children;
    SS_VEC(struct ss_slab) slabs;    /* by address */
    SS_VEC(struct ss_page) large;    /* by address */
    SS_VEC(struct ss_parked) parked; /* by address */
    SS_VEC(struct ss_guarded) guarded;
    SS_VEC(struct ss_fault) faults; /* of lists and counters; ss_slots has those of one slab */

    struct ss_heap_index *index;

    /* Types and holders, once a view has asked for them. They last as long as the reading. */
    struct ss_inference *inference;
    void (*forget_inference)(struct ss_inference *inference);
};

/* Asks the debug info for the layout, once. Returns NULL, naming what is missing, if it is unknown.
 */
struct ss_heap *ss_heap_create(struct ss_host *host);
void ss_heap_destroy(struct ss_heap *heap);

/* Takes a new reading, with every cache selected. Pointers into the one before are void. */
bool ss_heap_load(struct ss_heap *heap);

typedef bool ss_wanted_fn(void *arg, const char *name, const char *const *aliases,
                          size_t alias_count, uint64_t address);

/*
 * Makes each child that is wanted while its root is not a cache of its own, and folds all others.
 * If that changes anything, it takes a new reading.
 */
bool ss_heap_set_apart(struct ss_heap *heap, ss_wanted_fn *wanted, void *arg);

/* Fills in ss_cache.counts for the selected caches: slot by slot, or from descriptors alone. */
bool ss_heap_count(struct ss_heap *heap, bool exact);

/* These return NULL if there is none, and any thread may call them. A child gives its root. */
struct ss_cache *ss_cache_at(const struct ss_heap *heap, uint64_t address);
struct ss_slab *ss_slab_around(const struct ss_heap *heap, uint64_t address);
const struct ss_page *ss_large_around(const struct ss_heap *heap, uint64_t address);
const struct ss_parked *ss_parked_at(const struct ss_heap *heap, uint64_t object);

static inline struct ss_cache *ss_cache_of(const struct ss_heap *heap, const struct ss_slab *slab)
{
    return &heap->caches.at[slab->cache];
}

static inline uint64_t ss_slab_bytes(const struct ss_heap *heap, const struct ss_slab *slab)
{
    return (uint64_t)heap->host->page_size << slab->order;
}

static inline uint64_t ss_object_at(const struct ss_cache *cache, const struct ss_slab *slab,
                                    uint32_t slot)
{
    return slab->base + slab->first + (uint64_t)slot * cache->size + cache->object_offset;
}

/* The slot around an address of the slab, redzones included. False outside every slot. */
static inline bool ss_slot_around(const struct ss_cache *cache, const struct ss_slab *slab,
                                  uint64_t address, uint32_t *slot)
{
    uint64_t offset = address - slab->base - slab->first;

    if (offset >= (uint64_t)slab->objects * cache->size)
        return false;
    *slot = (uint32_t)offset / cache->size;
    return true;
}

/* The slot whose object starts exactly at the address. */
static inline bool ss_slot_of(const struct ss_cache *cache, const struct ss_slab *slab,
                              uint64_t object, uint32_t *slot)
{
    return ss_slot_around(cache, slab, object, slot) && ss_object_at(cache, slab, *slot) == object;
}

uint64_t ss_child_random(const struct ss_heap *heap, const struct ss_cache *cache,
                         uint64_t address);

/* Encodes or decodes the link at `address`: the two are the same. */
static inline uint64_t ss_recode_link(const struct ss_heap *heap, const struct ss_cache *cache,
                                      uint64_t address, uint64_t word)
{
    if (heap->mangling == SS_LINK_PLAIN)
        return word;
    return word ^ (cache->child_count ? ss_child_random(heap, cache, address) : cache->random) ^
           (heap->mangling == SS_LINK_XOR ? address : __builtin_bswap64(address));
}

/* The pointer that the word stored at `address` stands for. */
static inline uint64_t ss_decode_link(const struct ss_heap *heap, const struct ss_cache *cache,
                                      uint64_t address, uint64_t word)
{
    word = ss_recode_link(heap, cache, address, word);
    return word ? word | heap->host->tag_mask : 0;
}

/* Whether a slab may be under construction or being torn down, and so hold anything. */
bool ss_is_unfinished(const struct ss_slab *slab);
/* Whether an operation under way can have left this entry behind. */
bool ss_may_be_stale(const struct ss_heap *heap, const struct ss_parked *parked);

/* "live", "unknown" or "free"; for a free state, what holds it; the list; the part. */
const char *ss_state_name(enum ss_state state);
const char *ss_holder_name(enum ss_state state);
const char *ss_list_name(enum ss_list list);
const char *ss_part_name(enum ss_part_kind part);

#endif
