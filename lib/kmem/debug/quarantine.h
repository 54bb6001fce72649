/* Keeps freed objects of poisoned caches from reuse for a while, so that late writes hit poison. */
#ifndef KMEM_DEBUG_QUARANTINE_H
#define KMEM_DEBUG_QUARANTINE_H

#include "../cache.h"

/* A ring, oldest first. Entries outside it are NULL, so that a reader needs no more than that. */
struct kmem_quarantine {
    void **objects;
    unsigned long capacity; /* 0 without a quarantine */
    size_t limit;
    kmem_lock_t lock __attribute__((aligned(CACHE_LINE)));
    size_t oldest, count, bytes;
};

extern struct kmem_quarantine kmem_quarantine;

void quarantine_init(size_t bytes);

/* Takes an object that is marked free, and releases the oldest. False if it does not take it. */
bool quarantine_hold(struct kmem_cache *s, void *object);

#endif
