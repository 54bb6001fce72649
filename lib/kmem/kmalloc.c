/* kmalloc and its family: the size classes, and which of them or the page layer serves a call. */
#include "kmalloc.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "debug/debug.h"
#include "debug/guard.h"
#include "large.h"
#include "object.h"
#include "settings.h"
#include "start.h"

static struct kmem_cache *cache_of_size[KMALLOC_SIZE_STEPS];

/* By log2 of size and alignment. Made on demand, where debugging has shifted the plain ones. */
static struct kmem_cache *aligned_caches[PAGE_SHIFT + 1];

static struct kmem_cache *open_class(const char *prefix, unsigned int size, unsigned int align)
{
    char name[32];

    if (size % 1024)
        snprintf(name, sizeof(name), "%s-%u", prefix, size);
    else
        snprintf(name, sizeof(name), "%s-%uk", prefix, size / 1024);
    return kmem_cache_open(name, size, align, SLAB_KMALLOC | SLAB_SHEAVES, NULL);
}

/*
 * Classes are 16 bytes apart up to 256, then eight to each doubling, which wastes at most 1/9.
 * Just above a power of two they are finer still, for the buffer of that size with a header.
 */
static size_t next_class(size_t size)
{
    size_t power = 1UL << log2_floor(size);
    size_t step = size < power + power / 8 ? power / 32 : power / 8;

    return align_up(size + 1, max_size(step, KMALLOC_ALIGN));
}

bool kmem_kmalloc_init(void)
{
    size_t step = 0;

    for (size_t size = KMALLOC_ALIGN; !kmem_allocator->kmalloc && size <= KMALLOC_MAX_CACHE_SIZE;
         size = next_class(size)) {
        struct kmem_cache *s = open_class("kmalloc", size, KMALLOC_ALIGN);

        if (!s)
            return false;
        kmem_fast.size_of_tag[s->page_tag] = size;
        for (; step <= size_step(size); step++) {
            cache_of_size[step] = s;
            kmem_fast.tag_of_size[step] = s->page_tag;
        }
    }
    return true;
}

static struct kmem_cache *aligned_cache(unsigned int shift)
{
    struct kmem_cache *s = load_acquire(aligned_caches[shift]);

    /* A fork handler may not add a cache: its locks would not be among those that are held. */
    if (s || kmem_holds_all_locks)
        return s;
    kmem_lock(&slab_mutex);
    s = aligned_caches[shift];
    if (!s) {
        s = open_class("kmalloc-aligned", 1U << shift, 1U << shift);
        store_release(aligned_caches[shift], s);
    }
    kmem_unlock(&slab_mutex);
    return s;
}

/* NULL if the request is one for whole pages. */
static inline struct kmem_cache *cache_for(size_t size, size_t align)
{
    if (size > KMALLOC_MAX_CACHE_SIZE)
        return NULL;
    if (likely(align <= KMALLOC_ALIGN))
        return cache_of_size[size_step(size)];
    if (align > PAGE_SIZE)
        return NULL;

    size = align_up(max_size(size, 1), align);
    struct kmem_cache *s = cache_of_size[size_step(size)];
    if (kmem_allocator == &kmem_slub && (s->size | s->red_left_pad) % align == 0)
        return s;
    return size <= PAGE_SIZE ? aligned_cache(log2_ceil(size)) : NULL;
}

static void *alloc_without_caches(size_t size, size_t align, gfp_t gfp, int node,
                                  unsigned long caller)
{
    void *object = kmem_allocator->kmalloc(size, align, node, caller);

    if (!object)
        errno = ENOMEM;
    else if (gfp & __GFP_ZERO || kmem_settings.init_on_alloc || kmem_settings.init_on_free)
        memset(object, 0, ksize(object));
    return object;
}

static NOINLINE void *alloc_guarded(size_t size, size_t align, gfp_t gfp, unsigned long caller)
{
    struct kmem_cache *s = kmem_allocator->kmalloc ? NULL : cache_for(size, align);

    /* A fork handler may be refused an aligned cache, and the object needs one to belong to. */
    if (!s && !kmem_allocator->kmalloc)
        size = SIZE_MAX;
    return kmem_guard_alloc(s, size, max_size(align, KMALLOC_ALIGN), gfp, caller);
}

void *kmem_alloc(size_t size, size_t align, gfp_t gfp, int node, unsigned long caller)
{
    kmem_start();
    if (node == NUMA_NO_NODE && kmem_guard_is_due()) {
        void *object = alloc_guarded(size, align, gfp, caller);

        if (object)
            return object;
    }
    if (likely(!kmem_allocator->kmalloc)) {
        struct kmem_cache *s = cache_for(size, align);

        if (likely(s))
            return kmem_object_alloc(s, gfp, node, size, caller);
    } else if (size <= kmem_allocator->kmalloc_max && align <= kmem_allocator->kmalloc_max - size) {
        return alloc_without_caches(size, max_size(align, KMALLOC_ALIGN), gfp, node, caller);
    }
    return kmem_large_alloc(size, align, gfp, node, caller);
}

/* The block that `object` may be freed to, or NULL after a report. */
static inline struct slab *owner_of(void *object, unsigned long caller)
{
    struct slab *block = kmem_block_of(object);

    if (likely(block && (block->type != KMEM_PAGE_LARGE || block->address == object)))
        return block;
    kmem_start();
    kmem_report(KMEM_BUG_BAD_POINTER, NULL, object, caller);
    return NULL;
}

void kmem_free(void *object, unsigned long caller)
{
    if (unlikely(kmem_is_guarded(object))) {
        kmem_guard_free(NULL, object, caller);
        return;
    }

    struct slab *block = ZERO_OR_NULL_PTR(object) ? NULL : owner_of(object, caller);

    if (!block)
        return;
    if (likely(block->type == KMEM_PAGE_SLAB))
        kmem_object_free(block, object, caller);
    else if (block->type == KMEM_PAGE_LARGE)
        kmem_large_free(block, caller);
    else
        kmem_allocator->kfree(block, object, caller);
}

static inline size_t usable_size(struct slab *block, const void *object)
{
    if (likely(block->type == KMEM_PAGE_SLAB))
        return kmem_object_size(block->slab_cache, object);
    return block->type == KMEM_PAGE_LARGE ? block->requested : kmem_allocator->ksize(block, object);
}

size_t ksize(const void *object)
{
    long tag = page_tag(object);

    if (likely(tag > 0))
        return kmem_fast.size_of_tag[tag];

    struct slab *block = kmem_block_of(object);

    if (block)
        return usable_size(block, object);
    return kmem_is_guarded(object) ? kmem_guard_slot(object)->size : 0;
}

/* An object stays in its slot unless it outgrows it, or would leave more than half of it unused. */
static inline bool fits_slot(size_t room, size_t size)
{
    return size <= room && size + KMALLOC_ALIGN > room / 2;
}

static inline bool fits(const struct slab *slab, size_t size)
{
    const struct kmem_cache *s = slab->slab_cache;

    return slab->type == KMEM_PAGE_SLAB && s->flags & SLAB_KMALLOC &&
           fits_slot(s->object_size, size);
}

static void *move(void *object, size_t kept, size_t size, gfp_t gfp, unsigned long caller)
{
    void *moved;

    if (gfp & __GFP_ZERO || !kmalloc_inline(size, &moved))
        moved = kmem_alloc(size, KMALLOC_ALIGN, gfp, NUMA_NO_NODE, caller);
    if (!moved)
        return NULL;
    memcpy(moved, object, kept);
    if (!kfree_inline(object))
        kmem_free(object, caller);
    return moved;
}

static void *refuse_resize(void)
{
    errno = EINVAL;
    return NULL;
}

/* It always moves, so that a use of the old pointer faults. */
static void *realloc_guarded(void *object, size_t size, gfp_t gfp, unsigned long caller)
{
    const struct guard_slot *slot = kmem_guard_accept(object, caller);

    return slot ? move(object, min_size(slot->size, size), size, gfp, caller) : refuse_resize();
}

static NOINLINE void *realloc_block(void *object, size_t size, gfp_t gfp, unsigned long caller)
{
    struct slab *block = owner_of(object, caller);
    void *resized = NULL;

    if (!block)
        return refuse_resize();
    size_t kept = min_size(usable_size(block, object), size);
    if (fits(block, size)) {
        if (!kmem_object_resize(block, object, size, caller))
            return refuse_resize();
        resized = object;
    } else if (block->type == KMEM_PAGE_LARGE && size > KMALLOC_MAX_CACHE_SIZE) {
        resized = kmem_large_resize(block, size, caller);
    }
    if (!resized)
        return move(object, kept, size, gfp, caller);
    if (unlikely(gfp & __GFP_ZERO || kmem_settings.init_on_alloc || kmem_settings.init_on_free))
        memset((char *)resized + kept, 0, ksize(resized) - kept);
    return resized;
}

/* A tag gives the size without the slab's descriptor, which is seldom in the processor's cache. */
void *kmem_realloc(void *object, size_t size, gfp_t gfp, unsigned long caller)
{
    long tag = page_tag(object);

    if (likely(tag > 0 && !(gfp & __GFP_ZERO))) {
        size_t room = kmem_fast.size_of_tag[tag];

        return fits_slot(room, size) ? object
                                     : move(object, min_size(room, size), size, gfp, caller);
    }
    if (unlikely(kmem_is_guarded(object)))
        return realloc_guarded(object, size, gfp, caller);
    return realloc_block(object, size, gfp, caller);
}

static ALWAYS_INLINE void *allocate(size_t size, gfp_t gfp, int node)
{
    void *object;

    if (unlikely(!size))
        return ZERO_SIZE_PTR;
    if (node == NUMA_NO_NODE && !(gfp & __GFP_ZERO) && kmalloc_inline(size, &object))
        return object;
    return kmem_alloc(size, KMALLOC_ALIGN, gfp, node, CALLER);
}

/* A product that overflows becomes a size that nobody can serve. */
static inline size_t array_size(size_t count, size_t size)
{
    size_t bytes;

    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

void *kmalloc(size_t size, gfp_t gfp)
{
    return allocate(size, gfp, NUMA_NO_NODE);
}

void *kzalloc(size_t size, gfp_t gfp)
{
    return allocate(size, gfp | __GFP_ZERO, NUMA_NO_NODE);
}

void *kmalloc_array(size_t count, size_t size, gfp_t gfp)
{
    return allocate(array_size(count, size), gfp, NUMA_NO_NODE);
}

void *kcalloc(size_t count, size_t size, gfp_t gfp)
{
    return allocate(array_size(count, size), gfp | __GFP_ZERO, NUMA_NO_NODE);
}

void *kmalloc_node(size_t size, gfp_t gfp, int node)
{
    return allocate(size, gfp, kmem_checked_node(node));
}

void *kzalloc_node(size_t size, gfp_t gfp, int node)
{
    return allocate(size, gfp | __GFP_ZERO, kmem_checked_node(node));
}

void *krealloc(const void *object, size_t size, gfp_t gfp)
{
    if (ZERO_OR_NULL_PTR(object))
        return allocate(size, gfp, NUMA_NO_NODE);
    if (size)
        return kmem_realloc((void *)object, size, gfp, CALLER);
    kmem_free((void *)object, CALLER);
    return ZERO_SIZE_PTR;
}

void kfree(const void *object)
{
    if (!kfree_inline((void *)object))
        kmem_free((void *)object, CALLER);
}
