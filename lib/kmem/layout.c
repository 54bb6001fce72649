/* The slot and the order of a cache, by the rules of Linux 6.1. */
#include "cache.h"
#include "cpu.h"
#include "debug/debug.h"
#include "settings.h"

#define WORD sizeof(void *)
#define DEFAULT_MAX_ORDER 3

/*
 * kmalloc has larger objects than the kernel's and holds nearly all of a heap, so it tries harder
 * not to waste. Its slabs fill a sheaf where that keeps them small: each CPU has one of every
 * class.
 */
#define KMALLOC_MAX_ORDER 5
#define KMALLOC_SLAB_BYTES 16384
#define KMALLOC_MIN_OBJECTS 128

#define METADATA_FLAGS (SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)

static unsigned int order_of(size_t bytes)
{
    return log2_ceil((bytes + PAGE_SIZE - 1) >> PAGE_SHIFT);
}

static struct kmem_cache_order_objects order_objects(unsigned int order, unsigned int size)
{
    return (struct kmem_cache_order_objects){
        order << 16 | min_size((PAGE_SIZE << order) / size, MAX_OBJS_PER_PAGE)};
}

/* The lowest order for `objects` slots that wastes at most 1/fraction; above max_order if none. */
static unsigned int order_for(unsigned int size, unsigned int objects, unsigned int max_order,
                              unsigned int fraction)
{
    unsigned int order = kmem_settings.min_order;

    if ((PAGE_SIZE << order) / size > MAX_OBJS_PER_PAGE)
        return max_size(order_of((size_t)size * MAX_OBJS_PER_PAGE), 1) - 1;
    for (order = max_size(order, order_of((size_t)objects * size)); order <= max_order; order++)
        if ((PAGE_SIZE << order) % size <= (PAGE_SIZE << order) / fraction)
            break;
    return order;
}

static unsigned int choose_order(const struct kmem_cache *s)
{
    bool kmalloc = s->flags & SLAB_KMALLOC;
    unsigned int cpus = kmem_settings.order_cpus ? kmem_settings.order_cpus : nr_cpu_ids;
    unsigned int objects = kmalloc
                               ? clamp_size(KMALLOC_SLAB_BYTES / s->size, 2, KMALLOC_MIN_OBJECTS)
                               : 4 * (log2_floor(cpus) + 2);
    unsigned int max_order = kmalloc ? KMALLOC_MAX_ORDER : DEFAULT_MAX_ORDER;

    if (kmem_settings.min_objects)
        objects = kmem_settings.min_objects;
    if (kmem_settings.max_order != SETTING_UNSET)
        max_order = kmem_settings.max_order;
    max_order = max_size(max_order, kmem_settings.min_order);

    for (objects = min_size(objects, (PAGE_SIZE << max_order) / s->size); objects > 1; objects--) {
        for (unsigned int fraction = kmalloc && s->size <= 2 * PAGE_SIZE ? 64 : 16; fraction >= 4;
             fraction /= 2) {
            unsigned int order = order_for(s->size, objects, max_order, fraction);

            if (order <= max_order)
                return order;
        }
    }
    return order_for(s->size, 1, MAX_PAGE_ORDER, 1);
}

static bool lay_out_slot(struct kmem_cache *s)
{
    slab_flags_t flags = s->flags;
    size_t size = align_up(s->object_size, WORD);
    bool keeps_contents = s->ctor || flags & SLAB_TYPESAFE_BY_RCU;

    if (flags & SLAB_POISON && !keeps_contents)
        s->flags |= __OBJECT_POISON;
    if (flags & SLAB_RED_ZONE && size == s->object_size)
        size += WORD;
    s->inuse = size;

    /* kmalloc's redzone starts at the requested size, so it may cover any word of the object. */
    if (keeps_contents || flags & SLAB_POISON ||
        (flags & SLAB_RED_ZONE && (s->object_size < WORD || flags & SLAB_KMALLOC))) {
        s->offset = size;
        size += WORD;
    } else {
        s->offset = s->object_size / 2 & ~(WORD - 1);
    }

    s->track_offset = flags & SLAB_STORE_USER ? size : 0;
    if (s->track_offset)
        size += 2 * sizeof(struct track);
    s->orig_size_offset =
        flags & SLAB_KMALLOC && flags & (SLAB_STORE_USER | SLAB_RED_ZONE) ? size : 0;
    if (s->orig_size_offset)
        size += sizeof(unsigned int);
    s->padding_offset = size;

    /* The word of padding takes an overflow of the slot's own object before the next one does. */
    s->red_left_pad = flags & SLAB_RED_ZONE ? align_up(WORD, s->align) : 0;
    if (flags & SLAB_RED_ZONE)
        size += WORD + s->red_left_pad;

    size = align_up(size, s->align);
    s->size = size;
    return size <= PAGE_SIZE << MAX_PAGE_ORDER;
}

bool kmem_lay_out(struct kmem_cache *s)
{
    if (!lay_out_slot(s))
        return false;
    if (kmem_debug_keeps_order() && order_of(s->size) > order_of(s->object_size)) {
        s->flags &= ~(METADATA_FLAGS | __OBJECT_POISON);
        lay_out_slot(s);
    }
    s->reciprocal_size = UINT64_MAX / s->size + 1;
    s->oo = order_objects(choose_order(s), s->size);
    s->min = order_objects(order_of(s->size), s->size);
    return true;
}
