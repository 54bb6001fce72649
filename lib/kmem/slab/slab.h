/*
 * SLAB. Each CPU has a last-in-first-out array of free objects, refilled and flushed in batches.
 * Each node has an array that its CPUs share, one array for the objects of each other node, and
 * lists of full, partial and free slabs. A slab's free slots are an array of indices, which lies
 * in the allocator's own memory, out of reach of overflows.
 *
 * Lock order: a CPU's array or an alien array, then a node's list_lock, which also covers the
 * shared array. The names are those of Linux 6.1, so that one reader serves both.
 */
#ifndef KMEM_SLAB_H
#define KMEM_SLAB_H

#include "../cache.h"

typedef uint16_t freelist_idx_t;

/* Laid out so that the restartable sequences of SLUB's sheaves can push and pop it. */
struct array_cache {
    struct array_cache *self;
    unsigned int batchcount;
    bool touched; /* by a slow path, since the reaper last came */
    kmem_lock_t lock;
    unsigned int limit __attribute__((aligned(8)));
    unsigned int avail;
    void *entry[];
};

struct slab_node {
    kmem_lock_t list_lock;
    unsigned int id;
    unsigned int colour_next;
    bool free_touched;
    struct list_head slabs_partial, slabs_full, slabs_free;
    unsigned long total_slabs, free_slabs;
    unsigned long free_objects; /* in the slabs, not in the arrays */
    unsigned long free_limit;   /* above this, empty slabs are discarded at once */
    struct array_cache *shared; /* or NULL */
    struct array_cache **alien; /* by the node that the objects belong to; NULL with one node */
};

/* What kmem_cache.backend points to. */
struct slab_queues {
    struct array_cache *cpu_cache; /* per CPU */
    unsigned int limit, batchcount, shared;
    unsigned int colour, colour_off; /* how many places a slab's first slot takes, how far apart */
    struct slab_node *node[];
};

static inline struct slab_queues *queues_of(const struct kmem_cache *s)
{
    return s->backend;
}

/* lists.c. The node's lock is held, except for slab_grow, which runs constructors. */
bool slab_grow(struct kmem_cache *s, struct slab_node *n);
unsigned int slab_take(struct kmem_cache *s, struct slab_node *n, void **objects,
                       unsigned int count);
void slab_put(struct kmem_cache *s, void *object);
void slab_discard_free(struct kmem_cache *s, struct slab_node *n, unsigned long count);

/* arrays.c */
void *slab_alloc(struct kmem_cache *s, int node);
void slab_free(struct kmem_cache *s, struct slab *slab, void *object);

/* How much of what is idle to give back. */
enum slab_trim {
    TRIM_SOME,
    TRIM_ALL
};

/* reap.c */
void slab_trim(struct kmem_cache *s, enum slab_trim how);
void slab_reap_if_due(void);

/* Returns the `count` oldest objects of a locked array to their slabs. Hold no list_lock. */
void slab_drain(struct kmem_cache *s, struct array_cache *array, unsigned int count);
void slab_drop_oldest(struct array_cache *array, unsigned int count);

#endif
