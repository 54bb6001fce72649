/*
 * Sampled guard pages, after Linux's KFENCE. One allocation in N gets a page of its own in a small
 * pool, at one end of it and so against an unreadable neighbour. After the free its own page is
 * unreadable too. Redzones and poison see only writes; this sees reads, at the instruction.
 */
#ifndef KMEM_DEBUG_GUARD_H
#define KMEM_DEBUG_GUARD_H

#include "../fast.h"
#include "report.h"

enum guard_state {
    GUARD_UNUSED,
    GUARD_CHANGING, /* one thread is setting it up or freeing it */
    GUARD_LIVE,
    GUARD_FREED,
};

struct guard_slot {
    char *object;
    size_t size;
    struct kmem_cache *cache; /* NULL for SLOB's kmalloc, and once the cache is destroyed */
    unsigned int state;       /* enum guard_state */
    int node;
    struct whole_track tracks[2];
};

/* Slot i has page 2i + 1 of the pool. All zero without sampling. */
struct kmem_guard_pool {
    char *start;
    size_t bytes, page_size;
    struct guard_slot *slots;
    unsigned int count;
    kmem_lock_t lock;
};

extern struct kmem_guard_pool kmem_guard_pool;

/* `interval` is N, or 0 for no sampling. */
void kmem_guard_init(long interval);

static inline bool kmem_is_guarded(const void *address)
{
    return (uintptr_t)address - (uintptr_t)kmem_guard_pool.start < kmem_guard_pool.bytes;
}

/* Counts an allocation that no inline path has served. If true, call kmem_guard_alloc. */
static inline bool kmem_guard_is_due(void)
{
    return unlikely(kmem_fast.sample_interval) && --kmem_until_sample <= 0;
}

/* NULL if this one is to be an ordinary allocation after all. `s` may be NULL. */
void *kmem_guard_alloc(struct kmem_cache *s, size_t size, size_t align, gfp_t gfp,
                       unsigned long caller);

/* The slot of a live object; for any other address in the pool, NULL after a report. */
struct guard_slot *kmem_guard_accept(const void *object, unsigned long caller);
/* `s` is the cache that the caller named, or NULL. */
void kmem_guard_free(struct kmem_cache *s, void *object, unsigned long caller);

/* The slot whose object is nearest to an address in the pool. */
struct guard_slot *kmem_guard_slot(const void *address);
struct subject kmem_guard_subject(const struct guard_slot *slot, unsigned long caller);

/* Counts a cache's live objects, and lists them if there is a text. */
size_t kmem_guard_count(const struct kmem_cache *s, struct text *text);
/* The cache is about to be destroyed. */
void kmem_guard_forget(const struct kmem_cache *s);

/* fault.c: makes sure that faults come to the pool first. */
void kmem_guard_watch_faults(void);

#endif
