/* SLOB as a struct kmem_allocator: the lists of pages, and caches and kmalloc on top of them. */
#include "slob.h"

#include <string.h>

#include "../cpu.h"
#include "../debug/debug.h"
#include "../debug/report.h"
#include "../description.h"
#include "../kmalloc.h"
#include "../large.h"
#include "../settings.h"

#define SLOB_BREAK1 256
#define SLOB_BREAK2 1024
/* Of size and alignment together. Anything larger gets pages of its own. */
#define MAX_REQUEST (PAGE_SIZE - SLOB_HEADER - SLOB_MAX_GUARD - 2 * SLOB_UNIT)
/* Linux tries every page before it takes a new one, so that growing a heap takes quadratic time. */
#define MAX_PAGES_TRIED 64

kmem_lock_t slob_lock;
static LIST_HEAD(free_slob_small);
static LIST_HEAD(free_slob_medium);
static LIST_HEAD(free_slob_large);

/* A compiler describes only the types of which there is a variable. */
static __attribute__((used)) enum slob_format some_format;

/* clang-format off */
DESCRIBE(
    SYMBOL(slob_lock), SYMBOL(free_slob_small), SYMBOL(free_slob_medium),
    SYMBOL(free_slob_large),

    STRUCT(slob_block), MEMBER(slob_block, units), MEMBER(slob_block, check),
    MEMBER(slob_block, next),

    ENUMERATOR(SLOB_UNIT), ENUMERATOR(SLOB_HEADER), ENUMERATOR(SLOB_FIRST), ENUMERATOR(SLOB_UNITS),
    ENUMERATOR(SLOB_MIXER), ENUMERATOR(SLOB_LIVE), ENUMERATOR(SLOB_FREE));
/* clang-format on */

/* A page is on its list while it has a free block. One that is not has a link to itself. */
static void relist(struct slab *page, bool in_front)
{
    list_del(&page->slab_list);
    if (!page->units)
        list_init(&page->slab_list);
    else if (in_front)
        list_add(&page->slab_list, page->slob_list);
    else
        list_add_tail(&page->slab_list, page->slob_list);
}

static struct slob_block *search(struct list_head *list, size_t units, size_t align, int node)
{
    struct slab *first = list_first_entry(list, struct slab, slab_list);

    for (int tried = 0; tried < MAX_PAGES_TRIED && !list_empty(list); tried++) {
        struct slab *page = list_first_entry(list, struct slab, slab_list);
        struct slob_block *block = NULL;

        if (tried && page == first)
            break;
        if (page->units >= units && (node == NUMA_NO_NODE || page->node == node))
            block = slob_carve(page, units, align);
        if (!block || !page->units)
            relist(page, false);
        if (block)
            return block;
    }
    return NULL;
}

static struct slob_block *from_new_page(struct list_head *list, size_t units, size_t align,
                                        int node)
{
    struct slab *page =
        kmem_pages_alloc(0, node == NUMA_NO_NODE ? kmem_current_node() : (unsigned int)node);

    if (!page)
        return NULL;
    slob_init_page(page);
    page->slob_list = list;
    list_init(&page->slab_list);
    kmem_pages_publish(page, KMEM_PAGE_SLOB);

    struct slob_block *block = slob_carve(page, units, align);

    relist(page, true);
    return block;
}

static void *slob_kmalloc(size_t size, size_t align, int node, unsigned long caller)
{
    struct list_head *list = size < SLOB_BREAK1   ? &free_slob_small
                             : size < SLOB_BREAK2 ? &free_slob_medium
                                                  : &free_slob_large;
    /* Rounding to 16 where that is the alignment avoids a sliver between every two blocks. */
    size_t grain = min_size(align, 2 * SLOB_UNIT);
    size_t units = align_up(SLOB_HEADER + size + slob_guard_bytes(), grain) / SLOB_UNIT;
    struct track track;

    if (slob_flags & SLAB_FAILSLAB && kmem_debug_should_fail(size))
        return NULL;
    if (slob_flags & SLAB_STORE_USER)
        track_record(&track, caller);

    kmem_lock(&slob_lock);
    struct slob_block *block = search(list, units, align, node);
    if (!block)
        block = from_new_page(list, units, align, node);
    if (block && slob_flags)
        slob_guard(block, size, &track);
    kmem_unlock(&slob_lock);

    if (block && slob_flags & SLAB_TRACE)
        report_trace("slob", "alloc", slob_payload(block), size, caller);
    return block ? slob_payload(block) : NULL;
}

static struct slob_block *block_of(const void *object)
{
    return (struct slob_block *)((char *)object - SLOB_HEADER);
}

static size_t slob_ksize(struct slab *page, const void *object)
{
    return slob_is(page, block_of(object), SLOB_LIVE) ? slob_usable_size(block_of(object)) : 0;
}

static void free_block(struct slab *page, struct slob_block *block, unsigned long caller)
{
    slob_check_redzone(block, caller);
    if (kmem_settings.init_on_free)
        memset(slob_payload(block), 0, slob_usable_size(block));
    slob_release(page, block);
    if (page->units < SLOB_UNITS) {
        relist(page, true);
        return;
    }
    slob_check_poison(page, (char *)(slob_first(page) + 1), slob_end(slob_first(page)));
    list_del(&page->slab_list);
    kmem_pages_free(page);
}

static void slob_kfree(struct slab *page, void *object, unsigned long caller)
{
    if (slob_flags & SLAB_TRACE)
        report_trace("slob", "free", object, slob_ksize(page, object), caller);
    kmem_lock(&slob_lock);
    if (likely(slob_is(page, block_of(object), SLOB_LIVE)))
        free_block(page, block_of(object), caller);
    else
        slob_report_bad_free(page, object, caller);
    kmem_unlock(&slob_lock);
}

/*
 * The memory of a SLAB_TYPESAFE_BY_RCU cache must keep its type until a shrink. Its freed objects
 * wait on a list of the cache's own, which starts at `backend`.
 */
static void **kept_link(const struct kmem_cache *s, void *object)
{
    return (void **)((char *)object + s->offset);
}

static void *take_kept(struct kmem_cache *s, int node)
{
    if (!(s->flags & SLAB_TYPESAFE_BY_RCU))
        return NULL;
    kmem_lock(&slob_lock);
    void *object = s->backend;
    if (object && (node == NUMA_NO_NODE || kmem_node_of(object) == node))
        s->backend = *kept_link(s, object);
    else
        object = NULL;
    kmem_unlock(&slob_lock);
    return object;
}

static void *slob_alloc(struct kmem_cache *s, int node)
{
    size_t size = s->flags & SLAB_TYPESAFE_BY_RCU ? s->offset + sizeof(void *) : s->object_size;
    void *object = take_kept(s, node);

    if (object)
        return object;
    if (size + s->align <= MAX_REQUEST)
        object = slob_kmalloc(size, s->align, node, 0);
    else
        object = kmem_large_alloc(size, s->align, GFP_KERNEL, node, 0);
    /* No block stays with its cache, so each is constructed anew. */
    if (object && s->ctor)
        s->ctor(object);
    return object;
}

static void slob_free(struct kmem_cache *s, struct slab *page, void *object)
{
    if (s->flags & SLAB_TYPESAFE_BY_RCU) {
        kmem_lock(&slob_lock);
        *kept_link(s, object) = s->backend;
        s->backend = object;
        kmem_unlock(&slob_lock);
    } else if (page->type == KMEM_PAGE_SLOB) {
        slob_kfree(page, object, 0);
    } else {
        kmem_free(object, 0);
    }
}

/* Never true: SLOB cannot know whether a cache has live objects. */
static bool slob_shrink(struct kmem_cache *s)
{
    for (void *object; (object = take_kept(s, NUMA_NO_NODE));)
        kmem_free(object, 0);
    return false;
}

static void slob_start(void)
{
    slob_flags = kmem_debug_flags("slob", 0);
}

static bool slob_open(struct kmem_cache *s)
{
    s->flags &= ~(SLAB_DEBUG_FLAGS | __OBJECT_POISON);
    return kmem_lay_out(s);
}

static void slob_close(struct kmem_cache *s)
{
    (void)s;
}

static void slob_each_lock(kmem_lock_action *action)
{
    action(&slob_lock);
}

const struct kmem_allocator kmem_slob = {
    .name = "slob",
    .kind = KMEM_SLOB,
    .start = slob_start,
    .open = slob_open,
    .close = slob_close,
    .shrink = slob_shrink,
    .alloc = slob_alloc,
    .free = slob_free,
    .each_lock = slob_each_lock,
    .kmalloc_max = MAX_REQUEST,
    .kmalloc = slob_kmalloc,
    .kfree = slob_kfree,
    .ksize = slob_ksize,
};
