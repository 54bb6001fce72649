/*
 * The partial lists, and frees that may move a slab between them.
 *
 * A slab that is not frozen is on its node's list exactly if it has a free object. So a change of
 * the double word that alters this is made under list_lock, and all others need no lock.
 */
#include "../debug/debug.h"
#include "../object.h"
#include "parts.h"

/* Shrinking sorts slabs with up to this many free objects to the front. */
#define SHRINK_PROMOTE_MAX 32

static void add_partial(struct kmem_cache_node *n, struct slab *slab, bool to_tail)
{
    list_add(&slab->slab_list, to_tail ? n->partial.prev : &n->partial);
    WRITE_ONCE(n->nr_partial, n->nr_partial + 1);
}

static void remove_partial(struct kmem_cache_node *n, struct slab *slab)
{
    list_del(&slab->slab_list);
    WRITE_ONCE(n->nr_partial, n->nr_partial - 1);
}

static bool has_enough_slabs(const struct kmem_cache *s, const struct kmem_cache_node *n)
{
    return n->nr_partial >= s->min_partial && !(s->flags & SLAB_TYPESAFE_BY_RCU);
}

static struct slab_state with_chain(const struct kmem_cache *s, struct slab_state state,
                                    struct chain chain)
{
    if (chain.count) {
        set_freepointer(s, chain.tail, state.freelist);
        state.freelist = chain.head;
        state.inuse -= chain.count;
    }
    return state;
}

static void push_cpu_partial(struct kmem_cache_cpu *c, struct slab *slab)
{
    slab->next = c->partial;
    slab->slabs = c->partial ? c->partial->slabs + 1 : 1;
    WRITE_ONCE(c->partial, slab);
}

static struct slab *freeze_first(struct kmem_cache *s, struct kmem_cache_node *n)
{
    struct slab *slab = list_first_entry(&n->partial, struct slab, slab_list);
    struct slab_state old, new;

    do {
        new = old = slab_read(slab);
        new.frozen = 1;
    } while (!slab_update(s, slab, old, new));
    remove_partial(n, slab);
    return slab;
}

struct slab *slub_get_partial(struct kmem_cache *s, struct kmem_cache_cpu *c, unsigned int node)
{
    struct kmem_cache_node *n = s->node[node];
    struct slab *slab = NULL;

    if (!READ_ONCE(n->nr_partial))
        return NULL;
    kmem_lock(&n->list_lock);
    if (n->nr_partial) {
        slab = freeze_first(s, n);
        stat(s, ALLOC_FROM_PARTIAL);
    }
    for (unsigned int more = s->cpu_partial_slabs / 2; more && n->nr_partial; more--) {
        push_cpu_partial(c, freeze_first(s, n));
        stat(s, CPU_PARTIAL_NODE);
    }
    kmem_unlock(&n->list_lock);
    return slab;
}

bool slub_grow(struct kmem_cache *s, unsigned int node)
{
    struct kmem_cache_node *n = s->node[node];
    struct slab *slab = slub_new_slab(s, node, NULL, 0);

    if (!slab)
        return false;
    slab->frozen = 0;
    kmem_lock(&n->list_lock);
    slub_publish_slab(s, slab);
    add_partial(n, slab, false);
    kmem_unlock(&n->list_lock);
    return true;
}

/*
 * `empty` is a slab to discard, or NULL. In a debug cache that checks every byte of it, which all
 * other CPUs would wait for; there the count of busy threads can stand in for the lock.
 */
static void unlock_node(struct kmem_cache *s, struct kmem_cache_node *n, struct slab *empty)
{
    if (empty && kmem_cache_debug(s)) {
        kmem_count_busy(s, 1);
        kmem_unlock(&n->list_lock);
        slub_discard_slab(s, empty);
        kmem_count_busy(s, -1);
        return;
    }
    if (empty)
        slub_discard_slab(s, empty);
    kmem_unlock(&n->list_lock);
}

enum stat_item slub_unfreeze(struct kmem_cache *s, struct slab *slab, struct chain chain)
{
    struct kmem_cache_node *n = s->node[slab->node];
    struct slab_state old, new;
    enum stat_item placed;

    kmem_lock(&n->list_lock);
    do {
        old = slab_read(slab);
        new = with_chain(s, old, chain);
        new.frozen = 0;
    } while (!slab_update(s, slab, old, new));

    if (!new.freelist) {
        placed = DEACTIVATE_FULL;
    } else if (!new.inuse && has_enough_slabs(s, n)) {
        placed = DEACTIVATE_EMPTY;
    } else {
        /* A slab that others are freeing to gets time to fill up. */
        placed = old.freelist ? DEACTIVATE_TO_TAIL : DEACTIVATE_TO_HEAD;
        add_partial(n, slab, old.freelist);
    }
    unlock_node(s, n, placed == DEACTIVATE_EMPTY ? slab : NULL);
    return placed;
}

void slub_drain_cpu_partial(struct kmem_cache *s, struct kmem_cache_cpu *c)
{
    while (c->partial) {
        struct slab *slab = c->partial;

        WRITE_ONCE(c->partial, slab->next);
        bool discarded = slub_unfreeze(s, slab, (struct chain){0}) == DEACTIVATE_EMPTY;
        stat(s, discarded ? DEACTIVATE_EMPTY : FREE_ADD_PARTIAL);
    }
}

/* A full slab gets a free object: this CPU takes it. No fast path uses the list, so no fence. */
static bool free_to_cpu_partial(struct kmem_cache *s, struct slab *slab, struct slab_state old,
                                struct slab_state new)
{
    struct kmem_cache_cpu *c = per_cpu_ptr(s->cpu_slab, kmem_current_cpu());

    new.frozen = 1;
    kmem_lock(&c->lock);
    bool done = slab_update(s, slab, old, new);
    if (done) {
        if (c->partial && (unsigned int)c->partial->slabs >= s->cpu_partial_slabs) {
            slub_drain_cpu_partial(s, c);
            stat(s, CPU_PARTIAL_DRAIN);
        }
        push_cpu_partial(c, slab);
        stat(s, CPU_PARTIAL_FREE);
    }
    kmem_unlock(&c->lock);
    return done;
}

/* The slab was full, or becomes empty, or both. */
static bool free_to_node(struct kmem_cache *s, struct slab *slab, struct slab_state old,
                         struct slab_state new)
{
    struct kmem_cache_node *n = s->node[slab->node];

    kmem_lock(&n->list_lock);
    bool done = slab_update(s, slab, old, new);
    bool discards = done && !new.inuse &&has_enough_slabs(s, n);

    if (discards && old.freelist) {
        remove_partial(n, slab);
        stat(s, FREE_REMOVE_PARTIAL);
    } else if (done && !discards && !old.freelist) {
        add_partial(n, slab, true);
        stat(s, FREE_ADD_PARTIAL);
    }
    unlock_node(s, n, discards ? slab : NULL);
    return done;
}

void slub_free_chain(struct kmem_cache *s, struct slab *slab, struct chain chain)
{
    bool done;

    stat(s, FREE_SLOWPATH);
    do {
        struct slab_state old = slab_read(slab);

        if (unlikely(old.freelist == chain.tail || old.inuse < chain.count)) {
            kmem_report(KMEM_BUG_DOUBLE_FREE, s, chain.tail, 0);
            return;
        }
        struct slab_state new = with_chain(s, old, chain);
        if (old.frozen || (old.freelist && new.inuse)) {
            done = slab_update(s, slab, old, new);
            stat_add(s, FREE_FROZEN, done && old.frozen);
        } else if (new.inuse && s->cpu_partial_slabs) {
            done = free_to_cpu_partial(s, slab, old, new);
        } else {
            done = free_to_node(s, slab, old, new);
        }
    } while (!done);
}

void slub_shrink_node(struct kmem_cache *s, struct kmem_cache_node *n)
{
    struct list_head promoted[SHRINK_PROMOTE_MAX];
    struct slab *slab, *after;

    for (int i = 0; i < SHRINK_PROMOTE_MAX; i++)
        list_init(&promoted[i]);
    kmem_lock(&n->list_lock);
    list_for_each_entry_safe(slab, after, &n->partial, slab_list) {
        struct slab_state state = slab_read(slab);
        unsigned int free = state.objects - state.inuse;

        if (!state.inuse) {
            remove_partial(n, slab);
            slub_discard_slab(s, slab);
        } else if (free && free <= SHRINK_PROMOTE_MAX) {
            list_del(&slab->slab_list);
            list_add(&slab->slab_list, &promoted[free - 1]);
        }
    }
    for (int i = SHRINK_PROMOTE_MAX - 1; i >= 0; i--) {
        list_for_each_entry_safe(slab, after, &promoted[i], slab_list) {
            list_add(&slab->slab_list, &n->partial);
        }
    }
    kmem_unlock(&n->list_lock);
}
