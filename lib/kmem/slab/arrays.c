/* Allocating and freeing through the per-CPU, shared and alien arrays. */
#include <string.h>

#include "../cpu.h"
#include "../debug/debug.h"
#include "../fast.h"
#include "slab.h"

#define CALLS_BETWEEN_CLOCK_READINGS 256

#define SAME_PLACE(member, type, other)                                                            \
    static_assert(offsetof(struct array_cache, member) == offsetof(struct type, other),            \
                  "the sequences for sheaves must fit an array_cache")
SAME_PLACE(self, slub_percpu_sheaves, main);
SAME_PLACE(lock, slub_percpu_sheaves, lock);
SAME_PLACE(limit, slab_sheaf, capacity);
SAME_PLACE(avail, slab_sheaf, size);
SAME_PLACE(entry, slab_sheaf, objects);

static struct slub_percpu_sheaves *as_sheaves(const struct kmem_cache *s)
{
    return (struct slub_percpu_sheaves *)queues_of(s)->cpu_cache;
}

/* The reaper has no thread, so the callers take turns. */
static inline void tick(void)
{
    static THREAD_LOCAL unsigned int calls;

    if (unlikely(++calls % CALLS_BETWEEN_CLOCK_READINGS == 0))
        slab_reap_if_due();
}

static struct array_cache *lock_cpu_array(const struct kmem_cache *s)
{
    struct array_cache *arrays = queues_of(s)->cpu_cache;

    return per_cpu_ptr(arrays, kmem_lock_this_cpu(&arrays->lock));
}

void slab_drop_oldest(struct array_cache *array, unsigned int count)
{
    array->avail -= count;
    memmove(array->entry, array->entry + count, array->avail * sizeof(void *));
}

static unsigned int take_shared(struct array_cache *shared, void **objects, unsigned int count)
{
    count = shared ? min_size(count, shared->avail) : 0;
    if (count) {
        shared->avail -= count;
        shared->touched = true;
        memcpy(objects, shared->entry + shared->avail, count * sizeof(void *));
    }
    return count;
}

static unsigned int take_from_node(struct kmem_cache *s, struct slab_node *n, void **objects,
                                   unsigned int count)
{
    kmem_lock(&n->list_lock);
    unsigned int taken = take_shared(n->shared, objects, count);
    if (!taken)
        taken = slab_take(s, n, objects, count);
    kmem_unlock(&n->list_lock);
    return taken;
}

/* Sends the oldest objects of a locked array to their nodes: to the shared array while it has room.
 */
static void send_home(struct kmem_cache *s, struct array_cache *array, unsigned int count,
                      bool share)
{
    struct slab_node *locked = NULL;

    for (unsigned int i = 0; i < count; i++) {
        /* A thread that migrates can leave another node's object in a CPU's array. */
        unsigned int home = nr_node_ids > 1 ? virt_to_slab(array->entry[i])->node : 0;
        struct slab_node *n = queues_of(s)->node[home];

        if (!locked || n != locked) {
            if (locked)
                kmem_unlock(&locked->list_lock);
            kmem_lock(&n->list_lock);
            locked = n;
        }
        if (share && n->shared && n->shared->avail < n->shared->limit)
            n->shared->entry[n->shared->avail++] = array->entry[i];
        else
            slab_put(s, array->entry[i]);
    }
    if (locked)
        kmem_unlock(&locked->list_lock);
    slab_drop_oldest(array, count);
}

void slab_drain(struct kmem_cache *s, struct array_cache *array, unsigned int count)
{
    send_home(s, array, count, false);
}

static void *pop_or_refill(struct kmem_cache *s, struct slab_node *n)
{
    struct array_cache *array = lock_cpu_array(s);

    array->touched = true;
    if (!array->avail)
        array->avail = take_from_node(s, n, array->entry, array->batchcount);

    void *object = array->avail ? array->entry[--array->avail] : NULL;

    kmem_unlock(&array->lock);
    return object;
}

static NOINLINE void *alloc_slowly(struct kmem_cache *s, int node)
{
    struct slab_node *n =
        queues_of(s)->node[node == NUMA_NO_NODE ? kmem_current_node() : (unsigned int)node];
    void *object = NULL;

    do {
        if (node == NUMA_NO_NODE)
            object = pop_or_refill(s, n);
        else
            take_from_node(s, n, &object, 1);
    } while (!object && slab_grow(s, n));
    return object;
}

void *slab_alloc(struct kmem_cache *s, int node)
{
    void *object;

    tick();
    if (likely(node == NUMA_NO_NODE && kmem_has_rseq && rseq_sheaf_pop(as_sheaves(s), &object)))
        return object;
    return alloc_slowly(s, node);
}

static NOINLINE void push_and_unlock(struct kmem_cache *s, struct array_cache *array, void *object)
{
    bool repeated = array->avail && array->entry[array->avail - 1] == object;

    if (!repeated) {
        if (array->avail == array->limit)
            send_home(s, array, array->batchcount, true);
        array->entry[array->avail++] = object;
        array->touched = true;
    }
    kmem_unlock(&array->lock);
    if (repeated)
        kmem_report(KMEM_BUG_DOUBLE_FREE, s, object, 0);
}

static bool is_object(const struct kmem_cache *s, const struct slab *slab, const void *address)
{
    uintptr_t offset = (uintptr_t)address - (uintptr_t)slab->s_mem - s->red_left_pad;

    return offset < (uintptr_t)oo_objects(s->oo) * s->size && is_slot_multiple(s, offset);
}

void slab_free(struct kmem_cache *s, struct slab *slab, void *object)
{
    unsigned int here = nr_node_ids > 1 ? kmem_current_node() : 0;

    if (unlikely(!is_object(s, slab, object))) {
        kmem_report(KMEM_BUG_BAD_POINTER, s, object, 0);
        return;
    }
    /* The link is the mark of a free object, which zeroing on free may have wiped. */
    if (kmem_cache_debug(s))
        set_freepointer(s, object, NULL);
    if (unlikely(slab->node != here)) {
        struct array_cache *alien = queues_of(s)->node[here]->alien[slab->node];

        kmem_lock(&alien->lock);
        push_and_unlock(s, alien, object);
    } else if (unlikely(!kmem_has_rseq || !rseq_sheaf_push(as_sheaves(s), object))) {
        push_and_unlock(s, lock_cpu_array(s), object);
    }
    tick();
}
