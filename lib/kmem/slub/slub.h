/*
 * SLUB. Each CPU owns one frozen slab, whose free objects it has moved to its own freelist, and a
 * short list of partial slabs, frozen too. Each node has a list of the other partial slabs. A full
 * slab is on no list. A cache may have sheaves in front of all that (sheaf.c).
 *
 * A CPU's state has a lock that the fast paths never take: they leave if they find it held. Its
 * holder shuts out those already under way (cpu.h), and may then migrate freely.
 */
#ifndef KMEM_SLUB_H
#define KMEM_SLUB_H

#include "../cache.h"

/* clang-format off */
#define STAT_ITEMS(X) \
    X(ALLOC_PCS) X(ALLOC_FASTPATH) X(ALLOC_SLOWPATH) \
    X(FREE_PCS) X(FREE_FASTPATH) X(FREE_SLOWPATH) \
    X(FREE_FROZEN) X(FREE_ADD_PARTIAL) X(FREE_REMOVE_PARTIAL) \
    X(ALLOC_FROM_PARTIAL) X(ALLOC_SLAB) X(ALLOC_REFILL) X(ALLOC_NODE_MISMATCH) \
    X(FREE_SLAB) X(CPUSLAB_FLUSH) \
    X(DEACTIVATE_FULL) X(DEACTIVATE_EMPTY) X(DEACTIVATE_TO_HEAD) X(DEACTIVATE_TO_TAIL) \
    X(DEACTIVATE_REMOTE_FREES) X(DEACTIVATE_BYPASS) X(ORDER_FALLBACK) \
    X(CMPXCHG_DOUBLE_CPU_FAIL) X(CMPXCHG_DOUBLE_FAIL) \
    X(CPU_PARTIAL_ALLOC) X(CPU_PARTIAL_FREE) X(CPU_PARTIAL_NODE) X(CPU_PARTIAL_DRAIN) \
    X(SHEAF_FLUSH) X(SHEAF_REFILL) X(SHEAF_ALLOC) X(SHEAF_FREE) \
    X(BARN_GET) X(BARN_GET_FAIL) X(BARN_PUT) X(BARN_PUT_FAIL)

#define STAT_ENUMERATOR(name) name,
enum stat_item { STAT_ITEMS(STAT_ENUMERATOR) NR_SLUB_STAT_ITEMS };
/* clang-format on */

struct kmem_cache_cpu {
    /* Without rseq these two are swapped as one double word, and tid is odd under the lock. */
    void *freelist;
    unsigned long tid;
    struct slab *slab;
    struct slab *partial;
    kmem_lock_t lock;
    unsigned int stat[NR_SLUB_STAT_ITEMS];
} __attribute__((aligned(16)));

struct kmem_cache_node {
    kmem_lock_t list_lock;
    unsigned long nr_partial;
    struct list_head partial;
    long nr_slabs;
    long total_objects;
    struct node_barn *barn;
};

/* An array of free objects. Their slabs count them as in use. */
struct slab_sheaf {
    struct list_head barn_list;
    struct kmem_cache *cache;
    unsigned int capacity;
    unsigned int size;
    void *objects[];
};

struct slub_percpu_sheaves {
    struct slab_sheaf *main;  /* never NULL: at first a shared sheaf of no capacity */
    struct slab_sheaf *spare; /* empty, full or NULL */
    kmem_lock_t lock;
} __attribute__((aligned(32)));

struct node_barn {
    kmem_lock_t lock;
    unsigned int nr_full;
    unsigned int nr_empty;
    unsigned int refusals; /* full sheaves turned away since one was last asked for */
    unsigned int refused;  /* those turned away that it has not yet made room for */
    unsigned int room;     /* for full sheaves, and as much for empty ones */
    struct list_head sheaves_full;
    struct list_head sheaves_empty;
};

/* The benchmarks build with 0, to show what the mangling costs. */
#ifndef KMEM_HARDENED
#define KMEM_HARDENED 1
#endif

static inline uintptr_t freeptr_key(const struct kmem_cache *s, const void *object)
{
    return KMEM_HARDENED ? s->random ^ __builtin_bswap64((uintptr_t)object + s->offset) : 0;
}

static inline uintptr_t *freeptr_word(const struct kmem_cache *s, const void *object)
{
    return (uintptr_t *)((char *)object + s->offset);
}

static inline void *get_freepointer(const struct kmem_cache *s, const void *object)
{
    return (void *)(*freeptr_word(s, object) ^ freeptr_key(s, object));
}

static inline void set_freepointer(const struct kmem_cache *s, void *object, void *next)
{
    *freeptr_word(s, object) = (uintptr_t)next ^ freeptr_key(s, object);
}

static inline char *slab_first_object(const struct kmem_cache *s, const struct slab *slab)
{
    return (char *)slab->address + s->red_left_pad;
}

/* Whether `address` is the start of an object of `slab`. */
static inline bool slab_has_object(const struct kmem_cache *s, const struct slab *slab,
                                   const void *address)
{
    uintptr_t offset = (uintptr_t)address - (uintptr_t)slab_first_object(s, slab);

    return offset <= slab_bytes(slab) - s->size && is_slot_multiple(s, offset);
}

#endif
