#include "object.h"

#include <errno.h>
#include <string.h>

#include "cpu.h"
#include "debug/debug.h"
#include "debug/guard.h"
#include "kmalloc.h"
#include "settings.h"
#include "start.h"

static inline void count_busy(struct kmem_cache *s, long change)
{
    if (unlikely(!kmem_has_rseq || !rseq_add(&s->busy->count[0], change)))
        __atomic_fetch_add(&per_cpu_ptr(s->busy, kmem_current_cpu())->count[1], change,
                           __ATOMIC_SEQ_CST);
}

void kmem_count_busy(struct kmem_cache *s, long change)
{
    count_busy(s, change);
}

/* Whether INIT_ON_ALLOC and INIT_ON_FREE apply: not where a free object's bytes matter. */
static inline bool may_wipe(const struct kmem_cache *s)
{
    return !s->ctor && !(s->flags & (SLAB_TYPESAFE_BY_RCU | SLAB_POISON));
}

size_t kmem_object_size(const struct kmem_cache *s, const void *object)
{
    size_t size = READ_ONCE(s->object_size);

    if (!s->orig_size_offset)
        return size;
    return min_size(*(const unsigned int *)((const char *)object + s->orig_size_offset), size);
}

static inline void *initialise(struct kmem_cache *s, gfp_t gfp, void *object)
{
    /* Zeroing on free leaves the link and fresh slabs, so it needs zeroing here as well. */
    if (gfp & __GFP_ZERO ||
        (unlikely(kmem_settings.init_on_alloc | kmem_settings.init_on_free) && may_wipe(s)))
        memset(object, 0, kmem_object_size(s, object));
    return object;
}

static inline void *take(struct kmem_cache *s, int node)
{
    void *object = kmem_allocator->alloc(s, node);

    /* SLOB keeps nothing in reserve, and its failure may be an injected one. */
    if (likely(object) || kmem_allocator == &kmem_slob)
        return object;
    kmem_reclaim();
    return kmem_allocator->alloc(s, node);
}

static void *take_checked(struct kmem_cache *s, int node, size_t requested, unsigned long caller)
{
    void *object;

    if (unlikely(s->flags & SLAB_FAILSLAB) && kmem_debug_should_fail(s->object_size))
        return NULL;
    count_busy(s, 1);
    if (unlikely(!s->checks_inline || !rseq_sheaf_pop(s->cpu_sheaves, &object)))
        object = take(s, node);
    while (object && unlikely(!kmem_debug_alloc(s, object, requested, caller)))
        object = take(s, node);
    count_busy(s, -1);
    return object;
}

void *kmem_object_alloc(struct kmem_cache *s, gfp_t gfp, int node, size_t requested,
                        unsigned long caller)
{
    void *object = kmem_cache_debug(s) ? take_checked(s, node, requested, caller) : take(s, node);

    if (likely(object))
        return initialise(s, gfp, object);
    errno = ENOMEM;
    return NULL;
}

static inline void wipe(struct kmem_cache *s, void *object)
{
    if (unlikely(kmem_settings.init_on_free) && may_wipe(s))
        memset(object, 0, READ_ONCE(s->object_size));
}

static inline bool is_object(const struct slab *slab, const void *object)
{
    return kmem_allocator != &kmem_slub || slab_has_object(slab->slab_cache, slab, object);
}

void kmem_object_free(struct slab *slab, void *object, unsigned long caller)
{
    struct kmem_cache *s = slab->slab_cache;

    if (kmem_cache_debug(s)) {
        count_busy(s, 1);
        if (kmem_debug_free(s, slab, object, caller) &&
            unlikely(!s->checks_inline || !rseq_sheaf_push(s->cpu_sheaves, object))) {
            wipe(s, object);
            kmem_allocator->free(s, slab, object);
        }
        count_busy(s, -1);
    } else if (likely(is_object(slab, object))) {
        wipe(s, object);
        kmem_allocator->free(s, slab, object);
    } else {
        kmem_report(KMEM_BUG_BAD_POINTER, s, object, caller);
    }
}

bool kmem_object_resize(struct slab *slab, void *object, size_t requested, unsigned long caller)
{
    struct kmem_cache *s = slab->slab_cache;

    if (!kmem_cache_debug(s))
        return true;
    count_busy(s, 1);
    bool accepted = kmem_debug_resize(s, slab, object, requested, caller);
    count_busy(s, -1);
    return accepted;
}

int kmem_checked_node(int node)
{
    return nr_node_ids > 1 && (unsigned int)node < nr_node_ids ? node : NUMA_NO_NODE;
}

static NOINLINE void *alloc_guarded(struct kmem_cache *s, gfp_t gfp, unsigned long caller)
{
    size_t size = READ_ONCE(s->object_size);
    void *object = kmem_guard_alloc(s, size, s->align, gfp, caller);

    return object ? object : kmem_object_alloc(s, gfp, NUMA_NO_NODE, size, caller);
}

static ALWAYS_INLINE void *cache_alloc(struct kmem_cache *s, gfp_t gfp)
{
    void *object = NULL;

    if (kmem_guard_is_due())
        return alloc_guarded(s, gfp, CALLER);
    if (likely(s->inline_path == INLINE_CPU_SLAB
                   ? rseq_freelist_pop(s, &object)
                   : s->inline_path == INLINE_SHEAVES && rseq_sheaf_pop(s->cpu_sheaves, &object)))
        return gfp & __GFP_ZERO ? memset(object, 0, READ_ONCE(s->object_size)) : object;
    return kmem_object_alloc(s, gfp, NUMA_NO_NODE, READ_ONCE(s->object_size), CALLER);
}

void *kmem_cache_alloc(struct kmem_cache *s, gfp_t gfp)
{
    return cache_alloc(s, gfp);
}

void *kmem_cache_zalloc(struct kmem_cache *s, gfp_t gfp)
{
    return cache_alloc(s, gfp | __GFP_ZERO);
}

void *kmem_cache_alloc_node(struct kmem_cache *s, gfp_t gfp, int node)
{
    return kmem_object_alloc(s, gfp, kmem_checked_node(node), READ_ONCE(s->object_size), CALLER);
}

static NOINLINE void cache_free_slowly(struct kmem_cache *s, void *object, unsigned long caller)
{
    struct slab *slab = kmem_block_of(object);

    if (!object)
        return;
    if (kmem_is_guarded(object))
        kmem_guard_free(s, object, caller);
    else if (slab && kmem_allocator == &kmem_slob)
        kmem_allocator->free(s, slab, object);
    else if (!slab)
        kmem_report(KMEM_BUG_BAD_POINTER, s, object, caller);
    else if (slab->slab_cache != s)
        kmem_report(KMEM_BUG_WRONG_CACHE, s, object, caller);
    else
        kmem_object_free(slab, object, caller);
}

/* The slab, if `object` is one of a cache that needs no more than SLUB itself. Else NULL. */
static ALWAYS_INLINE struct slab *plain_slab_of(struct kmem_cache *s, const void *object)
{
    if (unlikely(page_tag(object) != TAG_CHUNK))
        return NULL;

    struct slab *slab = virt_to_slab(object);
    return likely(slab->slab_cache == s && slab_has_object(s, slab, object)) ? slab : NULL;
}

void kmem_cache_free(struct kmem_cache *s, void *object)
{
    struct slab *slab = likely(s->inline_path) ? plain_slab_of(s, object) : NULL;

    if (likely(slab) &&
        (s->inline_path == INLINE_CPU_SLAB ? rseq_freelist_push(s, slab, object)
                                           : rseq_sheaf_push(s->cpu_sheaves, object)))
        return;
    if (slab)
        kmem_allocator->free(s, slab, object);
    else
        cache_free_slowly(s, object, CALLER);
}

static void free_bulk(struct kmem_cache *s, size_t count, void **objects, unsigned long caller)
{
    bool batches = kmem_allocator->free_bulk && !kmem_cache_debug(s);
    size_t batched = 0;

    for (size_t i = 0; i < count; i++) {
        if (batches && plain_slab_of(s, objects[i])) {
            wipe(s, objects[i]);
            objects[batched++] = objects[i];
        } else {
            cache_free_slowly(s, objects[i], caller);
        }
    }
    if (batched)
        kmem_allocator->free_bulk(s, batched, objects);
}

void kmem_cache_free_bulk(struct kmem_cache *s, size_t count, void **objects)
{
    if (s)
        free_bulk(s, count, objects, CALLER);
    for (size_t i = 0; !s && i < count; i++)
        kmem_free(objects[i], CALLER);
}

int kmem_cache_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t count, void **objects)
{
    size_t taken = 0;

    if (kmem_allocator->alloc_bulk && !kmem_cache_debug(s))
        taken = kmem_allocator->alloc_bulk(s, count, objects);
    for (size_t i = 0; i < taken; i++)
        initialise(s, gfp, objects[i]);
    for (; taken < count; taken++) {
        objects[taken] = kmem_object_alloc(s, gfp, NUMA_NO_NODE, READ_ONCE(s->object_size), CALLER);
        if (!objects[taken]) {
            free_bulk(s, taken, objects, CALLER);
            return 0;
        }
    }
    return count;
}

int kmem_nr_nodes(void)
{
    kmem_start();
    return nr_node_ids;
}

int kmem_node_of(const void *object)
{
    const struct slab *block = kmem_block_of(object);

    if (block)
        return block->node;
    return kmem_is_guarded(object) ? kmem_guard_slot(object)->node : NUMA_NO_NODE;
}
