/* What the reader of one allocator supplies, and what the model lends it. */
#ifndef SS_MODEL_ALLOCATOR_H
#define SS_MODEL_ALLOCATOR_H

#include "model/slots.h"

/* The model scans for slabs and walks the list of caches; these decode what it finds. */
struct ss_allocator {
    const char *name;
    /* Makes heap->layout, which free() releases. Fails, naming the member, if one is missing. */
    bool (*read_layout)(struct ss_heap *heap);
    /* Fills in freelist, counters and `first`, and returns the cache's address. Any thread. */
    uint64_t (*decode_slab)(const struct ss_heap *heap, const void *descriptor,
                            struct ss_slab *slab);
    /* Fills in all but the name from a copy of the kmem_cache. The model checks the sizes. */
    void (*decode_cache)(struct ss_heap *heap, const void *bytes, struct ss_cache *cache);
    /* Optional: once the slabs are known, settles what only data can tell. May refuse. */
    bool (*calibrate)(struct ss_heap *heap);
    /* Walks the lists of one usable cache, with the functions below. Any thread. */
    bool (*read_lists)(struct ss_heap *heap, struct ss_cache *cache);
    /* Optional: once all lists are walked, judges the slabs that are on none. */
    void (*cross_check)(struct ss_heap *heap);
    /* Marks the slots on the slab's own freelist; the rest come as SS_LIVE. Any thread. */
    void (*mark_free)(struct ss_heap *heap, struct ss_slots *slots);
    /* Decodes the bytes of a track part. Any thread. */
    bool (*decode_track)(const struct ss_heap *heap, const uint8_t *bytes, struct ss_track *track);
    /* Optional: replaces the scan and the walk, for an allocator whose pages belong to no cache. */
    bool (*load)(struct ss_heap *heap);
};

extern const struct ss_allocator ss_slub, ss_slab_allocator, ss_slob;

/* ---- For read_layout ---- */

struct ss_wanted {
    const char *type, *path; /* type NULL is the slab descriptor; "a|b" tries both members */
    size_t into;             /* offset of a struct ss_field in the layout */
    bool optional;
};

bool ss_read_fields(struct ss_heap *heap, void *layout, const struct ss_wanted *wanted,
                    size_t count);

/* enum slabscope_cache_flag for the value of kmem_cache.flags. */
uint32_t ss_decode_flags(const struct ss_heap *heap, uint64_t flags);

/* Fails, naming the member, if the layout lacks what another part of it promises. */
bool ss_contradiction(struct ss_heap *heap, const char *type, const char *member,
                      const char *although);

/* ---- For decode_slab ---- */

/* Sets slab->child, and returns the address of the cache that a slab of `cache` counts for. */
uint64_t ss_adopt_slab(const struct ss_heap *heap, struct ss_slab *slab, uint64_t cache);

/* ---- For read_lists ---- */

/* Walks the lists of the kmem_cache at `address`, for `cache`. */
typedef bool ss_lists_fn(struct ss_heap *heap, struct ss_cache *cache, uint64_t address);

/* Calls `read` for the cache and for each child that is folded into it. */
bool ss_read_family(struct ss_heap *heap, struct ss_cache *cache, ss_lists_fn *read);
/* The sums for a node, which start at zero. NULL when memory runs out. */
struct ss_node *ss_node_of(struct ss_cache *cache, unsigned id, uint64_t address);

/* Records a fault. `text` is made from the format; `cache` is filled in. */
void ss_add_fault(struct ss_heap *heap, struct ss_cache *cache, struct ss_fault fault,
                  const char *format, ...) SS_PRINTF(4, 5);

/* Notes that `what` could not be read, and marks the cache's figures as partial. */
void ss_unreadable(struct ss_heap *heap, struct ss_cache *cache, const char *what,
                   uint64_t address);

enum ss_step {
    SS_STEP_NEXT,
    SS_STEP_BROKEN, /* the entry is no member; the visitor has said so */
    SS_STEP_FAILED
};

typedef enum ss_step ss_entry_fn(void *arg, uint64_t entry, bool backwards);

struct ss_walk {
    struct ss_heap *heap;
    struct ss_cache *cache; /* the list's owner, or NULL */
    const char *what;
    uint64_t head;
    uint32_t link_offset; /* of the list_head in a member */
    bool of_slabs;
    /* Asked first: whether this walk has been at the entry already. */
    bool (*seen)(void *arg, uint64_t entry);
    /* Asked next: whether the entry can be a member at all. */
    bool (*member)(void *arg, uint64_t entry);
    ss_entry_fn *visit;
    void *arg;
};

/* Walks a list_head, and from its other end if it is broken. SS_STEP_NEXT if it was whole. */
enum ss_step ss_walk_list(const struct ss_walk *walk);

/* Whether the source lacks an address that the target did have, rather than the pointer being wild.
 */
bool ss_is_missing(struct ss_heap *heap, uint64_t address);

/* Whether an address can once have been an object of the cache, rather than being wild. */
bool ss_may_have_been_object(struct ss_heap *heap, const struct ss_cache *cache, uint64_t address);

/* Holds a counter against what was found. It may be off by `slack` during an operation. */
bool ss_check_counter(struct ss_heap *heap, struct ss_cache *cache, uint64_t address,
                      uint64_t counted, uint64_t found, uint64_t slack, const char *what);

struct ss_slab *ss_slab_by_descriptor(const struct ss_heap *heap, uint64_t descriptor);

/* Records a slab as found on a list. NULL, with a fault, if it is no slab of the cache or is
 * listed. */
struct ss_slab *ss_list_slab(struct ss_heap *heap, struct ss_cache *cache, uint64_t descriptor,
                             enum ss_list list, unsigned owner);

/*
 * Walks a list_head of slab descriptors with ss_list_slab(), from both ends if it is broken.
 * Returns whether it was whole, and the number of slabs.
 */
bool ss_walk_slab_list(struct ss_heap *heap, struct ss_cache *cache, uint64_t head,
                       uint32_t link_offset, enum ss_list list, unsigned owner, uint64_t *count);

/* Opens a store; ss_park() adds to the newest one. Both fail only when memory runs out. */
bool ss_add_store(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store);
/* `held_at` is where the pointer lay. One that is no object of the cache becomes a fault. */
bool ss_park(struct ss_heap *heap, struct ss_cache *cache, uint64_t object, uint64_t held_at);
/* Opens a store, and parks the `count` pointers of the array at `entries`. */
bool ss_park_array(struct ss_heap *heap, struct ss_cache *cache, struct ss_store store,
                   uint64_t entries, uint32_t count);

/* ---- For mark_free ---- */

/* Makes slots->bytes available. False if the slab is unreadable; the model does the rest. */
bool ss_fetch_slab(struct ss_heap *heap, struct ss_slots *slots);
void ss_slab_fault(struct ss_slots *slots, struct ss_fault fault, const char *format, ...)
    SS_PRINTF(3, 4);
/* `parked` is in a slot that is free already, in the state `first`. */
void ss_free_twice(struct ss_heap *heap, struct ss_slots *slots, enum ss_state first,
                   const struct ss_parked *parked);
/* The freelist is broken: slots not yet seen to be free become unknown. */
void ss_lose_track(struct ss_slots *slots);

#endif
