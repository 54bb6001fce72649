/* A node's slabs. Entries [inuse, objects) of a slab's freelist are the indices of its free slots.
 */
#include "../debug/debug.h"
#include "../own.h"
#include "slab.h"

static size_t freelist_bytes(const struct kmem_cache *s)
{
    return oo_objects(s->oo) * sizeof(freelist_idx_t);
}

static char *object_at(const struct kmem_cache *s, const struct slab *slab, size_t index)
{
    return (char *)slab->s_mem + index * s->size + s->red_left_pad;
}

static void cut_into_slots(struct kmem_cache *s, struct slab *slab, unsigned int colour)
{
    const struct slab_queues *queues = queues_of(s);
    freelist_idx_t *indices = slab->freelist;

    slab->slab_cache = s;
    slab->counters = 0;
    slab->objects = oo_objects(s->oo);
    slab->s_mem = (char *)slab->address + (size_t)(colour % queues->colour) * queues->colour_off;
    if (kmem_cache_debug(s))
        kmem_debug_new_slab(s, slab);
    for (unsigned int i = 0; i < slab->objects; i++) {
        indices[i] = i;
        if (s->ctor)
            s->ctor(object_at(s, slab, i));
    }
}

bool slab_grow(struct kmem_cache *s, struct slab_node *n)
{
    freelist_idx_t *indices = kmem_own_alloc(freelist_bytes(s));
    struct slab *slab = indices ? kmem_pages_alloc(oo_order(s->oo), n->id) : NULL;

    if (!slab) {
        kmem_own_free(indices, freelist_bytes(s));
        return false;
    }
    slab->freelist = indices;
    cut_into_slots(s, slab, atomic_add(n->colour_next, 1));

    kmem_lock(&n->list_lock);
    kmem_pages_publish(slab, KMEM_PAGE_SLAB);
    list_add(&slab->slab_list, &n->slabs_free);
    WRITE_ONCE(n->total_slabs, n->total_slabs + 1);
    n->free_slabs++;
    n->free_objects += slab->objects;
    kmem_unlock(&n->list_lock);
    return true;
}

static void move_to(struct slab *slab, struct list_head *after)
{
    list_del(&slab->slab_list);
    list_add(&slab->slab_list, after);
}

/* The slab to allocate from, at the head of the partial list. */
static struct slab *first_slab(struct slab_node *n)
{
    if (list_empty(&n->slabs_partial)) {
        if (list_empty(&n->slabs_free))
            return NULL;
        move_to(list_first_entry(&n->slabs_free, struct slab, slab_list), &n->slabs_partial);
        n->free_slabs--;
        n->free_touched = true;
    }
    return list_first_entry(&n->slabs_partial, struct slab, slab_list);
}

unsigned int slab_take(struct kmem_cache *s, struct slab_node *n, void **objects,
                       unsigned int count)
{
    unsigned int taken = 0;
    struct slab *slab;

    while (taken < count && (slab = first_slab(n))) {
        const freelist_idx_t *indices = slab->freelist;
        unsigned int active = slab->inuse;

        while (taken < count && active < oo_objects(s->oo))
            objects[taken++] = object_at(s, slab, indices[active++]);
        slab->inuse = active;
        if (active == oo_objects(s->oo))
            move_to(slab, &n->slabs_full);
    }
    n->free_objects -= taken;
    return taken;
}

void slab_put(struct kmem_cache *s, void *object)
{
    struct slab *slab = virt_to_slab(object);
    struct slab_node *n = queues_of(s)->node[slab->node];
    freelist_idx_t *indices = slab->freelist;
    unsigned int active = slab->inuse;

    if (unlikely(!active || slab->slab_cache != s)) {
        kmem_report(KMEM_BUG_DOUBLE_FREE, s, object, 0);
        return;
    }
    indices[active - 1] = (uint32_t)((char *)object - (char *)slab->s_mem) / s->size;
    slab->inuse = active - 1;
    n->free_objects++;
    if (active == 1) {
        move_to(slab, &n->slabs_free);
        n->free_slabs++;
        if (n->free_objects > n->free_limit && !(s->flags & SLAB_TYPESAFE_BY_RCU))
            slab_discard_free(s, n, 1);
    } else if (active == oo_objects(s->oo)) {
        /* At the tail, it has the longest time to become empty. */
        move_to(slab, n->slabs_partial.prev);
    }
}

void slab_discard_free(struct kmem_cache *s, struct slab_node *n, unsigned long count)
{
    for (; count && n->free_slabs; count--) {
        struct slab *slab = list_last_entry(&n->slabs_free, struct slab, slab_list);
        void *indices = slab->freelist;

        if (kmem_cache_debug(s))
            kmem_debug_discard_slab(s, slab);
        list_del(&slab->slab_list);
        WRITE_ONCE(n->total_slabs, n->total_slabs - 1);
        n->free_slabs--;
        n->free_objects -= slab->objects;
        kmem_pages_free(slab);
        kmem_own_free(indices, freelist_bytes(s));
    }
}
