/* Gives back what lies idle: a part of it every two seconds, or all of it for a shrink. */
#include <time.h>

#include "../cpu.h"
#include "../own.h"
#include "slab.h"

#define REAP_SECONDS 2
#define REAPED_FRACTION 5

static unsigned long share_of(unsigned long whole)
{
    return (whole + REAPED_FRACTION - 1) / REAPED_FRACTION;
}

static unsigned int to_trim(struct array_cache *array, enum slab_trim how)
{
    bool spared = array->touched;

    array->touched = false;
    if (how == TRIM_ALL)
        return array->avail;
    return spared ? 0 : min_size(share_of(array->limit), array->avail);
}

static void trim_cpu(struct kmem_cache *s, unsigned int cpu, enum slab_trim how)
{
    struct array_cache *arrays = queues_of(s)->cpu_cache, *array = per_cpu_ptr(arrays, cpu);

    /* Shutting out another CPU costs a system call. */
    if (kmem_has_rseq && !READ_ONCE(array->avail))
        return;
    kmem_lock_cpu(&arrays->lock, cpu);
    slab_drain(s, array, to_trim(array, how));
    kmem_unlock(&array->lock);
}

static void drain_aliens(struct kmem_cache *s, struct slab_node *n)
{
    for_each_node(home) {
        struct array_cache *alien = home == n->id ? NULL : n->alien[home];

        if (alien) {
            kmem_lock(&alien->lock);
            slab_drain(s, alien, alien->avail);
            kmem_unlock(&alien->lock);
        }
    }
}

static void trim_node(struct kmem_cache *s, struct slab_node *n, enum slab_trim how)
{
    kmem_lock(&n->list_lock);
    if (n->shared) {
        unsigned int count = to_trim(n->shared, how);

        for (unsigned int i = 0; i < count; i++)
            slab_put(s, n->shared->entry[i]);
        slab_drop_oldest(n->shared, count);
    }
    if (how == TRIM_ALL)
        slab_discard_free(s, n, n->free_slabs);
    else if (!n->free_touched && !(s->flags & SLAB_TYPESAFE_BY_RCU))
        slab_discard_free(s, n, share_of(n->free_limit / oo_objects(s->oo)));
    n->free_touched = false;
    kmem_unlock(&n->list_lock);
}

void slab_trim(struct kmem_cache *s, enum slab_trim how)
{
    for_each_cpu(cpu)
        trim_cpu(s, cpu, how);
    for_each_node(node)
        drain_aliens(s, queues_of(s)->node[node]);
    for_each_node(node)
        trim_node(s, queues_of(s)->node[node], how);
}

void slab_reap_if_due(void)
{
    static time_t next_reap;
    kmem_lock_t unlocked = LOCK_FREE;
    struct kmem_cache *s;
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    /* The mutex is only tried: this thread may hold it, or a lock that comes after it. */
    if (now.tv_sec < READ_ONCE(next_reap) ||
        !__atomic_compare_exchange_n(&slab_mutex, &unlocked, LOCK_HELD, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_RELAXED))
        return;
    if (next_reap) {
        for_each_cache(s)
            slab_trim(s, TRIM_SOME);
    }
    WRITE_ONCE(next_reap, now.tv_sec + REAP_SECONDS);
    kmem_unlock(&slab_mutex);
}
