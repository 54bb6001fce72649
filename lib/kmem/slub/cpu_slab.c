/* A CPU's frozen slab: the classic fast paths, and the slow path that finds the next slab. */
#include "../debug/debug.h"
#include "parts.h"

/* Without rseq every commit adds this to the tid, which is odd while the lock is held. */
#define TID_STEP 2

/* How many objects of other slabs a bulk free looks past, for more of the same slab. */
#define BULK_LOOKAHEAD 3

/* The object may be another thread's by now, and its link garbage: the tid then has moved on. */
static inline __attribute__((no_sanitize("thread"))) void *peek_link(const struct kmem_cache *s,
                                                                     const void *object)
{
    return (void *)(*(volatile uintptr_t *)freeptr_word(s, object) ^ freeptr_key(s, object));
}

static bool cmpxchg_pop(struct kmem_cache *s, void **result)
{
    for (;; stat(s, CMPXCHG_DOUBLE_CPU_FAIL)) {
        struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, kmem_current_cpu());
        unsigned long tid = load_acquire(c->tid);
        void *object = READ_ONCE(c->freelist);

        if (tid % TID_STEP || !object)
            return false;
        void *next = peek_link(s, object);
        if (next && ((uintptr_t)next ^ (uintptr_t)object) & s->slab_mask)
            return false;
        if (cmpxchg_double(&c->freelist, object, tid, next, tid + TID_STEP)) {
            *result = object;
            return true;
        }
    }
}

static bool cmpxchg_push(struct kmem_cache *s, const struct slab *slab, void *object)
{
    for (;; stat(s, CMPXCHG_DOUBLE_CPU_FAIL)) {
        struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, kmem_current_cpu());
        unsigned long tid = load_acquire(c->tid);
        void *head = READ_ONCE(c->freelist);

        if (tid % TID_STEP || READ_ONCE(c->slab) != slab || head == object)
            return false;
        set_freepointer(s, object, head);
        if (cmpxchg_double(&c->freelist, head, tid, object, tid + TID_STEP))
            return true;
    }
}

/* With the lock held: fails the compare-and-swaps that are under way, or lets them in again. */
static void flip_tid(struct kmem_cache_cpu *c)
{
    while (!kmem_has_rseq) {
        unsigned long tid = READ_ONCE(c->tid);
        void *head = READ_ONCE(c->freelist);

        if (cmpxchg_double(&c->freelist, head, tid, head, tid + 1))
            return;
    }
}

static void unlock_cpu_slab(struct kmem_cache_cpu *c)
{
    flip_tid(c);
    kmem_unlock(&c->lock);
}

/* Gives the CPU's slab back to its node, with the objects that the CPU had taken from it. */
static void deactivate(struct kmem_cache *s, struct kmem_cache_cpu *c)
{
    struct slab *slab = c->slab;
    struct slab_state state = slab_read(slab);
    struct chain chain = {.head = READ_ONCE(c->freelist)};

    for (void *object = chain.head; object; object = next_free(s, slab, object)) {
        /* More than the slab has handed out: a double free has made a cycle. */
        if (chain.count == state.inuse) {
            kmem_report(KMEM_BUG_DOUBLE_FREE, s, object, 0);
            chain = (struct chain){0};
            break;
        }
        chain.tail = object;
        chain.count++;
    }
    WRITE_ONCE(c->freelist, NULL);
    WRITE_ONCE(c->slab, NULL);
    stat_add(s, DEACTIVATE_REMOTE_FREES, state.freelist != NULL);
    stat(s, slub_unfreeze(s, slab, chain));
}

/* Moves the slab's own freelist to the CPU. If that is empty the slab is full, and is let go. */
static bool take_freelist(struct kmem_cache *s, struct kmem_cache_cpu *c)
{
    struct slab_state old, new;

    do {
        new = old = slab_read(c->slab);
        new.freelist = NULL;
        new.inuse = old.objects;
        new.frozen = old.freelist != NULL;
    } while (!slab_update(s, c->slab, old, new));

    WRITE_ONCE(c->freelist, old.freelist);
    if (!old.freelist) {
        WRITE_ONCE(c->slab, NULL);
        stat(s, DEACTIVATE_BYPASS);
    }
    return old.freelist;
}

static unsigned int node_for(int node)
{
    return node == NUMA_NO_NODE ? kmem_current_node() : (unsigned int)node;
}

static struct slab *next_slab(struct kmem_cache *s, struct kmem_cache_cpu *c, int node)
{
    struct slab *slab = c->partial;

    if (slab) {
        WRITE_ONCE(c->partial, slab->next);
        stat(s, CPU_PARTIAL_ALLOC);
        return slab;
    }
    unsigned int first = node_for(node);
    slab = slub_get_partial(s, c, first);
    for (unsigned int i = 1; !slab && node == NUMA_NO_NODE && i < nr_node_ids; i++)
        slab = slub_get_partial(s, c, (first + i) % nr_node_ids);
    return slab;
}

/* Gives the locked CPU a new slab. The objects that are wanted at once are never linked. */
static size_t grow(struct kmem_cache *s, struct kmem_cache_cpu *c, int node, size_t count,
                   void **objects)
{
    struct slab *slab = s->ctor ? NULL : slub_new_slab(s, node_for(node), objects, count);

    if (!slab)
        return 0;

    void *rest = slab->freelist;

    count = slab->inuse;
    slab->freelist = NULL;
    slab->inuse = slab->objects;
    slub_publish_slab(s, slab);
    WRITE_ONCE(c->slab, slab);
    /* Last: to a reader of the heap, a freelist outside any known slab is damage. */
    WRITE_ONCE(c->freelist, rest);
    return count;
}

static size_t take_from_freelist(struct kmem_cache *s, struct kmem_cache_cpu *c, size_t count,
                                 void **objects)
{
    const struct slab *slab = c->slab;
    void *object = READ_ONCE(c->freelist);
    size_t taken = 0;

    for (; object && taken < count; object = next_free(s, slab, object))
        objects[taken++] = object;
    WRITE_ONCE(c->freelist, object);
    return taken;
}

/* Sees to it that the locked CPU's freelist has an object of `node`, if any slab has one. */
static bool reload(struct kmem_cache *s, struct kmem_cache_cpu *c, int node)
{
    for (bool same_slab = true;; same_slab = false) {
        if (c->slab && node != NUMA_NO_NODE && c->slab->node != node) {
            stat(s, ALLOC_NODE_MISMATCH);
            deactivate(s, c);
        }
        if (READ_ONCE(c->freelist))
            return true;
        if (c->slab && take_freelist(s, c)) {
            stat_add(s, ALLOC_REFILL, same_slab);
            return true;
        }
        WRITE_ONCE(c->slab, next_slab(s, c, node));
        if (!c->slab)
            return false;
    }
}

size_t slub_take_objects(struct kmem_cache *s, int node, size_t needed, size_t count,
                         void **objects)
{
    struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, kmem_lock_this_cpu(&s->cpu_slab->lock));
    size_t taken = 0;

    flip_tid(c);
    for (size_t more; taken < count; taken += more) {
        if (reload(s, c, node))
            more = take_from_freelist(s, c, count - taken, objects + taken);
        else
            more = taken < needed ? grow(s, c, node, count - taken, objects + taken) : 0;
        if (!more)
            break;
        stat(s, ALLOC_SLOWPATH);
    }
    unlock_cpu_slab(c);
    return taken;
}

void *slub_cpu_alloc(struct kmem_cache *s, int node)
{
    void *object;

    if (node == NUMA_NO_NODE &&
        (kmem_has_rseq ? rseq_freelist_pop(s, &object) : cmpxchg_pop(s, &object))) {
        stat(s, ALLOC_FASTPATH);
        return object;
    }
    return slub_take_objects(s, node, 1, 1, &object) ? object : NULL;
}

void slub_cpu_free(struct kmem_cache *s, struct slab *slab, void *object)
{
    if (kmem_has_rseq ? rseq_freelist_push(s, slab, object) : cmpxchg_push(s, slab, object))
        stat(s, FREE_FASTPATH);
    else if (unlikely(READ_ONCE(per_cpu_ptr(s->cpu_slab, kmem_current_cpu())->freelist) == object))
        kmem_report(KMEM_BUG_DOUBLE_FREE, s, object, 0);
    else
        slub_free_chain(s, slab, (struct chain){object, object, 1});
}

size_t slub_return_objects(struct kmem_cache *s, size_t count, void **objects)
{
    size_t chains = 0;

    /* Each slab's swap waits for the links before it, so fetch all their lines at once. */
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(freeptr_word(s, objects[i]), 1);
    for (; count; chains++) {
        void *object = objects[--count];
        struct slab *slab = virt_to_slab(object);
        uintptr_t start = (uintptr_t)slab->address, bytes = slab_bytes(slab);
        struct chain chain = {object, object, 1};

        for (size_t i = count, misses = 0; i && misses < BULK_LOOKAHEAD;) {
            object = objects[--i];
            if ((uintptr_t)object - start >= bytes) {
                misses++;
                continue;
            }
            objects[i] = objects[--count];
            set_freepointer(s, object, chain.head);
            chain.head = object;
            chain.count++;
        }
        slub_free_chain(s, slab, chain);
    }
    return chains;
}

void slub_flush_cpu(struct kmem_cache *s, unsigned int cpu)
{
    struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, cpu);

    if (!READ_ONCE(c->slab) && !READ_ONCE(c->partial))
        return;
    kmem_lock_cpu(&s->cpu_slab->lock, cpu);
    flip_tid(c);
    if (c->slab) {
        deactivate(s, c);
        stat(s, CPUSLAB_FLUSH);
    }
    slub_drain_cpu_partial(s, c);
    unlock_cpu_slab(c);
}

/* The lock keeps the slab in place. A fast path already under way can only spoil the count. */
size_t slub_count_cpu_freelists(struct kmem_cache *s)
{
    size_t count = 0;

    for_each_cpu(cpu) {
        struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, cpu);

        if (!READ_ONCE(c->slab))
            continue;
        kmem_lock(&c->lock);
        void *object = READ_ONCE(c->freelist);
        for (unsigned int left = oo_objects(s->oo);
             left && c->slab && slab_has_object(s, c->slab, object); left--, count++)
            object = peek_link(s, object);
        kmem_unlock(&c->lock);
    }
    return count;
}
