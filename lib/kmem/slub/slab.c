/* Making and discarding slabs. */
#include "../debug/debug.h"
#include "../os.h"
#include "../page/map.h"
#include "parts.h"

static uint32_t random_below(uint32_t bound)
{
    static uint64_t state;

    if (unlikely(!READ_ONCE(state)))
        WRITE_ONCE(state, kmem_os_random());
    return (scramble(atomic_add(state, 0x9e3779b97f4a7c15)) >> 32) * bound >> 32;
}

bool slub_shuffle(struct kmem_cache *s)
{
    unsigned int count = oo_objects(s->oo);

    s->random_seq = kmem_own_alloc(count * sizeof(*s->random_seq));
    if (!s->random_seq)
        return false;
    for (unsigned int i = 1; i < count; i++) {
        unsigned int other = random_below(i + 1);

        s->random_seq[i] = s->random_seq[other];
        s->random_seq[other] = i;
    }
    return true;
}

/* Links the objects in the cache's shuffled order, from a random place in it. */
static void *link_objects(const struct kmem_cache *s, const struct slab *slab, unsigned int objects)
{
    /* A copy, since the compiler must assume that each link overwrites the original. */
    const struct kmem_cache cache = {.random = s->random, .offset = s->offset, .size = s->size};
    const uint16_t *order = s->random_seq;
    unsigned int count = oo_objects(s->oo), at = order ? random_below(count) : 0;
    char *first = slab_first_object(s, slab);
    void *head = NULL;

    for (unsigned int left = count; left--;) {
        at = (at ? at : count) - 1;

        size_t index = order ? order[at] : at;
        if (likely(index < objects)) {
            set_freepointer(&cache, first + index * cache.size, head);
            head = first + index * cache.size;
        }
    }
    return head;
}

struct slab *slub_new_slab(struct kmem_cache *s, unsigned int node)
{
    struct kmem_cache_order_objects oo = s->oo;
    struct slab *slab = kmem_pages_alloc(oo_order(oo), node);

    if (unlikely(!slab)) {
        oo = s->min;
        slab = kmem_pages_alloc(oo_order(oo), node);
        if (!slab)
            return NULL;
        stat(s, ORDER_FALLBACK);
    }
    slab->slab_cache = s;
    slab->counters = (struct slab_state){.objects = oo_objects(oo), .frozen = 1}.counters;
    if (kmem_cache_debug(s))
        kmem_debug_new_slab(s, slab);
    for (size_t i = 0; s->ctor && i < oo_objects(oo); i++)
        s->ctor(slab_first_object(s, slab) + i * s->size);
    slab->freelist = link_objects(s, slab, oo_objects(oo));
    if (s->page_tag)
        kmem_map_set(slab->address, slab->nr_pages, s->page_tag);
    stat(s, ALLOC_SLAB);
    return slab;
}

void slub_discard_slab(struct kmem_cache *s, struct slab *slab)
{
    struct kmem_cache_node *n = s->node[slab->node];

    if (kmem_cache_debug(s))
        kmem_debug_discard_slab(s, slab);
    atomic_add(n->nr_slabs, -1);
    atomic_add(n->total_objects, -(long)slab_read(slab).objects);
    stat(s, FREE_SLAB);
    kmem_pages_free(slab);
}

/* Apart from slub_new_slab, so that it can be done under a lock when constructors cannot. */
void slub_publish_slab(struct kmem_cache *s, struct slab *slab)
{
    struct kmem_cache_node *n = s->node[slab->node];

    atomic_add(n->nr_slabs, 1);
    atomic_add(n->total_objects, slab->objects);
    kmem_pages_publish(slab, KMEM_PAGE_SLAB);
}

NOINLINE void *slub_broken_link(struct kmem_cache *s, void *object)
{
    kmem_report(KMEM_BUG_FREEPOINTER, s, object, 0);
    set_freepointer(s, object, NULL);
    return NULL;
}
