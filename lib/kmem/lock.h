/*
 * A mutex of one word, which is not zero while it is held: tools read that to tell a heap at rest
 * from one caught in a slow path, and the fast paths test it to keep out.
 *
 * Order: slab_mutex; the locks of the debugging code; a CPU's sheaves; a barn; a CPU's slab; a
 * node's list_lock; kmem_page_lock; kmem_own_lock. No thread holds two locks of one rank.
 */
#ifndef KMEM_LOCK_H
#define KMEM_LOCK_H

#include "base.h"

enum {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_WANTED
};

typedef unsigned int kmem_lock_t;

/* Set in the thread that holds every lock across fork, so that fork handlers may allocate. */
extern THREAD_LOCAL bool kmem_holds_all_locks;

void kmem_lock_wait(kmem_lock_t *lock);
void kmem_lock_wake(kmem_lock_t *lock);

static inline bool kmem_trylock(kmem_lock_t *lock)
{
    kmem_lock_t expected = LOCK_FREE;

    return __atomic_compare_exchange_n(lock, &expected, LOCK_HELD, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_RELAXED);
}

static inline void kmem_lock(kmem_lock_t *lock)
{
    if (unlikely(!kmem_trylock(lock)))
        kmem_lock_wait(lock);
}

static inline void kmem_unlock(kmem_lock_t *lock)
{
    if (unlikely(kmem_holds_all_locks))
        return;
    if (unlikely(__atomic_exchange_n(lock, LOCK_FREE, __ATOMIC_RELEASE) == LOCK_WANTED))
        kmem_lock_wake(lock);
}

/* kmem_lock before a fork, kmem_unlock after it. */
typedef void kmem_lock_action(kmem_lock_t *lock);

#endif
