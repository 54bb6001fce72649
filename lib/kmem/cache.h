/* Caches: what SLUB, SLAB and SLOB share. The names are the kernel's, for the walker's sake. */
#ifndef KMEM_CACHE_H
#define KMEM_CACHE_H

#include <slabscope/kmem.h>

#include "page/page.h"

/* The public SLAB_ flags by bit number, and the two that only the allocator sets. */
enum _slab_flag_bits {
    _SLAB_CONSISTENCY_CHECKS = 0,
    _SLAB_RED_ZONE = 1,
    _SLAB_POISON = 2,
    _SLAB_KMALLOC = 3,
    _SLAB_HWCACHE_ALIGN = 4,
    _SLAB_STORE_USER = 7,
    _SLAB_PANIC = 8,
    _SLAB_TYPESAFE_BY_RCU = 9,
    _SLAB_TRACE = 10,
    _SLAB_NOLEAKTRACE = 11,
    _SLAB_NO_MERGE = 12,
    _SLAB_FAILSLAB = 13,
    _SLAB_ACCOUNT = 14,
    _SLAB_RECLAIM_ACCOUNT = 15,
    _SLAB_SHEAVES = 16,
    _SLAB_OBJECT_POISON = 17,
};

#define SLAB_KMALLOC (1u << _SLAB_KMALLOC)
#define __OBJECT_POISON (1u << _SLAB_OBJECT_POISON)

/* A cache with any of these runs the hooks of debug/debug.h. */
#define SLAB_DEBUG_FLAGS                                                                           \
    (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER | SLAB_TRACE |        \
     SLAB_FAILSLAB)

#define MAX_OBJS_PER_PAGE 32767

/* Order in the high half, objects a slab in the low. */
struct kmem_cache_order_objects {
    unsigned int x;
};

/* The fast path that the public calls may take inline, with nothing before or after it. */
enum kmem_inline_path {
    INLINE_NONE,
    INLINE_CPU_SLAB,
    INLINE_SHEAVES
};

struct kmem_cache {
    struct kmem_cache_cpu *cpu_slab;         /* per CPU; SLUB */
    struct slub_percpu_sheaves *cpu_sheaves; /* per CPU; NULL without sheaves */
    unsigned long random;                    /* mangles free pointers */
    unsigned long slab_mask;                 /* the bits that all addresses in a slab share */
    slab_flags_t flags;
    unsigned int inline_path; /* enum kmem_inline_path */
    unsigned int size;        /* of a slot */
    unsigned int object_size;
    unsigned int offset; /* of the free pointer, from the object as all offsets are */
    unsigned int inuse;  /* where the right redzone ends */
    unsigned int red_left_pad;
    unsigned int track_offset;     /* of the two tracks; 0 without */
    unsigned int orig_size_offset; /* of the requested size, 4 bytes; 0 without */
    unsigned int padding_offset;   /* where the metadata ends */
    unsigned int align;
    unsigned int sheaf_capacity;
    unsigned int cpu_partial;       /* in objects, as the kernel shows it */
    unsigned int cpu_partial_slabs; /* the limit in force */
    struct kmem_cache_order_objects oo, min;
    unsigned long min_partial;
    uint64_t reciprocal_size; /* 2^64 / size, rounded up */
    struct kmem_busy *busy;   /* per CPU; debug caches */
    void *backend;            /* the state of SLAB or SLOB */
    void (*ctor)(void *);
    const char *name;
    int refcount;
    bool checks_inline; /* a debug cache whose hooks may use the sheaves by themselves */
    uint8_t page_tag;   /* what the page map says of this cache's slabs */
    struct list_head list;
    struct list_head aliases;
    struct kmem_cache_node *node[]; /* nr_node_ids of them; SLUB */
};

/* A further name of a merged cache. */
struct kmem_alias {
    struct list_head list;
    const char *name;
};

/* Summed over both words and all CPUs: objects whose debug bytes are being rewritten. */
struct kmem_busy {
    long count[2];
};

enum kmem_allocator_kind {
    KMEM_SLUB,
    KMEM_SLAB,
    KMEM_SLOB
};

/* What stands between the page layer and the public calls. No inline path comes through here. */
struct kmem_allocator {
    const char *name; /* as in SLAB_ALLOCATOR */
    enum kmem_allocator_kind kind;
    bool merges;

    /* Optional: runs once, before any cache exists. */
    void (*start)(void);
    /* Sets up a cache whose slot and order are laid out, and may change both. */
    bool (*open)(struct kmem_cache *s);
    /* Undoes `open`, also one that failed half way. The cache has no slabs. */
    void (*close)(struct kmem_cache *s);
    /* Returns queued objects to their slabs and frees empty slabs. True if any object lives. */
    bool (*shrink)(struct kmem_cache *s);

    /* These run no debug hook and zero nothing. `node` is valid or NUMA_NO_NODE. */
    void *(*alloc)(struct kmem_cache *s, int node);
    void (*free)(struct kmem_cache *s, struct slab *slab, void *object);
    /* Optional. alloc_bulk returns how many it got. */
    size_t (*alloc_bulk)(struct kmem_cache *s, size_t count, void **objects);
    void (*free_bulk)(struct kmem_cache *s, size_t count, void **objects);

    /* Optional: the free objects that their slabs count as in use. slab_mutex is held. */
    size_t (*count_cached)(struct kmem_cache *s);
    /* Optional: a counter for kmem_cache_attribute, or -1. */
    long (*attribute)(struct kmem_cache *s, const char *name);
    /* Applies `action` to every lock of every cache, in lock order. slab_mutex is held. */
    void (*each_lock)(kmem_lock_action *action);

    /*
     * Only for an allocator whose pages are KMEM_PAGE_SLOB. It gets no kmalloc caches: these
     * serve every request of up to kmalloc_max bytes, alignment included.
     */
    size_t kmalloc_max;
    void *(*kmalloc)(size_t size, size_t align, int node, unsigned long caller);
    void (*kfree)(struct slab *page, void *object, unsigned long caller);
    size_t (*ksize)(struct slab *page, const void *object);
};

extern const struct kmem_allocator kmem_slub, kmem_slab, kmem_slob;
extern const struct kmem_allocator *kmem_allocator;

extern kmem_lock_t slab_mutex;
extern struct list_head slab_caches;

#define for_each_cache(s) list_for_each_entry(s, &slab_caches, list)

static inline unsigned int oo_order(struct kmem_cache_order_objects oo)
{
    return oo.x >> 16;
}

static inline unsigned int oo_objects(struct kmem_cache_order_objects oo)
{
    return oo.x & 0xffff;
}

static inline bool kmem_cache_debug(const struct kmem_cache *s)
{
    return s->flags & SLAB_DEBUG_FLAGS;
}

/* Whether `offset`, which is below 2^32, is a multiple of the slot size. No division. */
static inline bool is_slot_multiple(const struct kmem_cache *s, uint64_t offset)
{
    return offset * s->reciprocal_size < s->reciprocal_size;
}

/* Fills in the slot's layout, oo and min from object_size, align, flags and ctor. */
bool kmem_lay_out(struct kmem_cache *s);

/* kmem_cache_create for the allocator's own flags too. Hold slab_mutex. Never merges. */
struct kmem_cache *kmem_cache_open(const char *name, unsigned int size, unsigned int align,
                                   slab_flags_t flags, void (*ctor)(void *));

#endif
