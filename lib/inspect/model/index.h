/* What the files of the model share, and nothing above them needs. */
#ifndef SS_MODEL_INDEX_H
#define SS_MODEL_INDEX_H

#include "model/allocator.h"

enum {
    SS_MAX_STRUCT = 1 << 16, /* of any struct that is read whole */
    SS_MAX_DESCRIPTOR = 512,
    SS_MAX_SLAB_BYTES = 1 << 30,
    SS_FLAG_COUNT = 12,
};

struct ss_cache_key {
    uint64_t address;
    uint32_t cache;
    uint32_t child; /* as in ss_slab */
};

struct ss_child_layout {
    struct ss_field params, is_root, root, memcg;
    bool by_pointer;
};

typedef SS_VEC(uint64_t) ss_addresses;

struct ss_heap_index {
    /* From the debug info. */
    struct ss_field name, list;
    uint32_t cache_size;      /* of struct kmem_cache */
    uint32_t cache_head_size; /* up to the last member that is wanted from a copy */
    uint32_t descriptor_size, track_size;
    uint64_t flag_masks[SS_FLAG_COUNT];

    struct ss_child_layout child;
    bool kasan_quarantine;

    ss_addresses apart; /* the children that the user has asked for, in order */

    /* From the reading. */
    SS_VEC(struct ss_cache_key) cache_keys; /* by address */
    uint32_t *by_descriptor;                /* a hash table of slab indices plus one */
    unsigned descriptor_bits;
    bool caches_whole;     /* the list of caches could be walked to its end */
    bool links_kept;       /* ss_slab.links can stand in for a read of the source */
    uint32_t links_offset; /* of that list_head in a descriptor */
    uint16_t *live_plus_1; /* for each slab of a dump that a pass has found sound; else 0 */

    pthread_mutex_t lock; /* for faults and parked, while lists are walked */
};

/* layout.c */
bool ss_read_common_layout(struct ss_heap *heap);

/* caches.c */
bool ss_load_caches(struct ss_heap *heap);
/* Takes in a cache that only its slabs lead to. NULL if the address holds none. */
struct ss_cache *ss_adopt_cache(struct ss_heap *heap, uint64_t address);
bool ss_load_aliases(struct ss_heap *heap);
const struct ss_cache_key *ss_key_of_cache(const struct ss_heap *heap, uint64_t address);
/* Appends a child to the caches. */
bool ss_keep_apart(struct ss_heap *heap, const struct ss_child *child);

/* children.c */
void ss_read_child_layout(struct ss_heap *heap);
/* Fills in all but the name, if the cache is a child. */
bool ss_read_child(struct ss_heap *heap, const struct ss_cache *cache, struct ss_child *child);
/* Gives each child its cache, once the roots are known. */
bool ss_fold_children(struct ss_heap *heap);
void ss_forget_children(struct ss_heap *heap);

/* scan.c */
bool ss_scan_slabs(struct ss_heap *heap);
/* Holds a decoded descriptor against its cache, and marks it damaged if it is impossible. */
void ss_check_descriptor(const struct ss_heap *heap, struct ss_slab *slab);

/* stores.c */
bool ss_read_quarantine(struct ss_heap *heap);

/* heap.c: the index in heap->parked of the first object at or after the address. */
size_t ss_first_parked(const struct ss_heap *heap, uint64_t address);

#endif
