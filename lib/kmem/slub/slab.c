/* Making and discarding slabs. */
#include "../debug/debug.h"
#include "../os.h"
#include "../page/map.h"
#include "../settings.h"
#include "parts.h"

/*
 * A new slab is handed out in a random order, a window of slots at a time. Each window's order is
 * drawn afresh, so one that was observed says nothing of the next.
 *
 * Programs visit objects in the order in which they made them. If that jumps all over a slab, the
 * processor's prefetching fails on every later visit, which can cost a program half its speed. So
 * malloc's windows are narrow: 8 slots, or 512 bytes of small ones.
 */
#define WIDE_WINDOW 128
#define NARROW_WINDOW 8
#define NARROW_BYTES 512

static unsigned int window_of(const struct kmem_cache *s)
{
    if (kmem_settings.shuffle == SHUFFLE_WIDELY || !(s->flags & SLAB_KMALLOC))
        return WIDE_WINDOW;
    return max_size(NARROW_BYTES / s->size, NARROW_WINDOW);
}

static uint64_t new_seed(void)
{
    static uint64_t state;

    if (unlikely(!READ_ONCE(state)))
        WRITE_ONCE(state, kmem_os_random());
    return scramble(atomic_add(state, GOLDEN_RATIO));
}

/* Fisher and Yates. Each product spends a few bits of the random word, and leaves the rest. */
static void fill_window(void **window, unsigned int count, char *slot, size_t size, uint64_t seed)
{
    uint64_t bits = 0;

    for (unsigned int i = 0; !seed && i < count; i++, slot += size)
        window[i] = slot;
    for (unsigned int i = 0; seed && i < count; i++, slot += size) {
        if (i % 8 == 0)
            bits = scramble(seed + (uintptr_t)slot * GOLDEN_RATIO);

        unsigned __int128 product = (unsigned __int128)bits * (i + 1);
        size_t other = product >> 64;

        bits = (uint64_t)product;
        window[i] = slot;
        window[i] = window[other];
        window[other] = slot;
    }
}

/* Puts the first `taken` objects of the order into `objects`, and returns a list of the rest. */
static void *deal_objects(const struct kmem_cache *s, const struct slab *slab, void **objects,
                          unsigned int taken)
{
    /* A copy, since the compiler must assume that each link overwrites the original. */
    const struct kmem_cache cache = {.random = s->random, .offset = s->offset, .size = s->size};
    unsigned int total = slab->objects, width = window_of(s);
    uint64_t seed = kmem_settings.shuffle ? new_seed() | 1 : 0;
    void *head = NULL, *window[WIDE_WINDOW + WIDE_WINDOW / 2];

    /* From the last window down, as a list is built from its end. */
    for (unsigned int end = total, start; end; end = start) {
        start = end < width + width / 2 ? 0 : end - width;

        char *first = slab_first_object(s, slab) + (size_t)start * cache.size;

        fill_window(end <= taken ? objects + start : window, end - start, first, cache.size, seed);
        for (unsigned int i = end; end > taken && i-- > start;) {
            if (i < taken) {
                objects[i] = window[i - start];
            } else {
                set_freepointer(&cache, window[i - start], head);
                head = window[i - start];
            }
        }
    }
    return head;
}

struct slab *slub_new_slab(struct kmem_cache *s, unsigned int node, void **objects, size_t count)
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
    slab->inuse = min_size(count, oo_objects(oo));
    slab->freelist = deal_objects(s, slab, objects, slab->inuse);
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
