/*
 * The front of the page layer: which source serves a request, and when free pages go back.
 *
 * There is no thread to return memory later, so it happens within the calls. A free keeps at most
 * SLAB_RETAIN_MB dirty, and an allocation that would lift the process over its earlier peak first
 * purges dirty pages that it could not use. Both rules give way to a program that keeps taking
 * back what was purged, since it pays for every page with a fault.
 */
#include "../cache.h"
#include "../os.h"
#include "../settings.h"
#include "map.h"
#include "sources.h"

#define PAGES_IN_MB (1UL << (20 - PAGE_SHIFT))

/* Huge pages make faults and TLB misses rare, and may waste 2 MiB: too much for a small heap. */
#define HUGE_PAGES_FROM (8 * PAGES_IN_MB)

kmem_lock_t kmem_page_lock;
struct kmem_page_counts kmem_page_counts;

/* In pages. */
static struct {
    size_t limit;    /* SLAB_RETAIN_MB */
    size_t extra;    /* earned on top of the limit, up to four times as much */
    size_t purged;   /* and not yet taken back */
    size_t returned; /* ever */
    size_t resident; /* used and dirty, after the last call */
    size_t peak_used;
    size_t peak_slack; /* how far dirty pages may exceed the peak */
} retention = {.peak_slack = PAGES_IN_MB};

static size_t slab_pages;
static bool keep_mapped;

void kmem_pages_init(void)
{
    retention.limit = kmem_settings.retain_mb * PAGES_IN_MB;
    kmem_buddy_init();
}

/* Returns how many pages went back. */
static size_t purge(size_t target)
{
    size_t before = kmem_page_counts.dirty;

    kmem_huge_purge(target);
    kmem_buddy_purge(target, !keep_mapped);
    retention.purged += before - kmem_page_counts.dirty;
    WRITE_ONCE(retention.returned, retention.returned + before - kmem_page_counts.dirty);
    retention.resident = kmem_page_counts.used + kmem_page_counts.dirty;
    return before - kmem_page_counts.dirty;
}

static void after_shrinking(void)
{
    size_t limit = retention.limit + retention.extra;

    /* A long run of frees uses the extra up, whatever the program did before. */
    if (kmem_page_counts.dirty > limit)
        retention.extra -= min_size(purge(limit - retention.limit / 8) / 3, retention.extra);
}

static void after_growing(void)
{
    size_t resident = kmem_page_counts.used + kmem_page_counts.dirty;
    size_t taken_back =
        min_size(max_size(resident, retention.resident) - retention.resident, retention.purged);

    retention.resident = resident;
    retention.purged -= taken_back;
    retention.extra = min_size(retention.extra + taken_back, 4 * retention.limit);
    if (kmem_page_counts.used > retention.peak_used)
        WRITE_ONCE(retention.peak_used, kmem_page_counts.used);

    size_t slack = retention.peak_slack + retention.peak_used / 32;
    if (resident > retention.peak_used + slack)
        retention.peak_slack += purge(retention.peak_used - kmem_page_counts.used + slack / 2) / 2;
}

static struct slab *from_chunks(unsigned int nr_pages, unsigned int align_order, unsigned int node,
                                bool huge_pages)
{
    struct slab *block = kmem_buddy_alloc(nr_pages, align_order, node);

    if (block)
        return block;
    if (kmem_buddy_grow(node, huge_pages))
        return kmem_buddy_alloc(nr_pages, align_order, node);
    /* Address space is scarce, and what is retained would be missed by every other mmap. */
    retention.limit = min_size(retention.limit, CHUNK_PAGES);
    retention.extra = 0;
    return NULL;
}

static struct slab *finish_alloc(struct slab *block)
{
    if (block) {
        block->slab_cache = NULL;
        block->track = (struct track){0};
        after_growing();
    }
    kmem_unlock(&kmem_page_lock);
    return block;
}

struct slab *kmem_pages_alloc(unsigned int order, unsigned int node)
{
    kmem_lock(&kmem_page_lock);
    /* Only slabs are sure to be filled: a sparse large block must not become resident. */
    bool huge_pages = kmem_settings.huge_pages && slab_pages >= HUGE_PAGES_FROM &&
                      slab_pages >= kmem_page_counts.used / 4;
    struct slab *slab = from_chunks(1U << order, order, node, huge_pages);

    if (slab) {
        unsigned int first = page_index(slab->address);

        for (unsigned int i = 0; i < slab->nr_pages; i++)
            chunk_of(slab)->head[first + i] = first;
        slab->large = false;
        slab_pages += slab->nr_pages;
    }
    return finish_alloc(slab);
}

static unsigned int pages_for(size_t size)
{
    return max_size(align_up(size, PAGE_SIZE) >> PAGE_SHIFT, 1);
}

struct slab *kmem_pages_alloc_large(size_t size, size_t align, unsigned int node)
{
    struct slab *block;

    kmem_lock(&kmem_page_lock);
    if (size > BUDDY_MAX_BYTES || align > BUDDY_MAX_BYTES) {
        block = kmem_huge_alloc(size, align, node);
    } else {
        block = from_chunks(pages_for(size), log2_floor(pages_for(align)), node, false);
        if (block)
            chunk_of(block)->head[page_index(block->address)] = page_index(block->address);
    }
    if (block)
        block->large = true;
    return finish_alloc(block);
}

struct slab *kmem_pages_resize(struct slab *block, size_t size)
{
    kmem_lock(&kmem_page_lock);
    if (block->huge)
        block = size > BUDDY_MAX_BYTES / 2 ? kmem_huge_resize(block, size) : NULL;
    else if (size > CHUNK_SIZE || !kmem_buddy_resize(block, pages_for(size)))
        block = NULL;
    after_growing();
    after_shrinking();
    kmem_unlock(&kmem_page_lock);
    return block;
}

void kmem_pages_free(struct slab *block)
{
    kmem_lock(&kmem_page_lock);
    if (!block->large) {
        block->slab_cache = NULL;
        slab_pages -= block->nr_pages;
        kmem_map_set(block->address, block->nr_pages, TAG_CHUNK);
    }
    if (block->huge)
        kmem_huge_free(block);
    else
        kmem_buddy_free(block);
    after_shrinking();
    kmem_unlock(&kmem_page_lock);
}

void kmem_pages_trim(void)
{
    kmem_lock(&kmem_page_lock);
    purge(0);
    if (!keep_mapped)
        kmem_buddy_unmap_empty();
    kmem_unlock(&kmem_page_lock);
}

size_t kmem_pages_retained(void)
{
    kmem_lock(&kmem_page_lock);
    size_t pages = kmem_page_counts.dirty;
    kmem_unlock(&kmem_page_lock);
    return pages << PAGE_SHIFT;
}

size_t kmem_pages_returned(void)
{
    return READ_ONCE(retention.returned) << PAGE_SHIFT;
}

size_t kmem_pages_peak(void)
{
    return READ_ONCE(retention.peak_used) << PAGE_SHIFT;
}

void kmem_pages_keep_mapped(void)
{
    kmem_lock(&kmem_page_lock);
    keep_mapped = true;
    kmem_unlock(&kmem_page_lock);
}

struct slab *kmem_block_of(const void *address)
{
    int tag = page_tag(address);
    struct slab *block;

    if (tag == TAG_FOREIGN)
        return NULL;
    if (tag == TAG_HUGE)
        block = (struct slab *)(((uintptr_t)address & ~(PAGE_SIZE - 1)) - kmem_os_page_size());
    else
        block = virt_to_slab(address);
    /* The index of a page's head may be left from an earlier use. */
    if (READ_ONCE(block->type) < KMEM_PAGE_SLAB ||
        (uintptr_t)address - (uintptr_t)block->address >= slab_bytes(block))
        return NULL;
    return block;
}

struct slab *kmem_block_search(const void *address)
{
    struct slab *block;

    kmem_lock(&kmem_page_lock);
    int tag = (uintptr_t)address >> MAP_ADDRESS_BITS ? TAG_FOREIGN : page_tag(address);
    if (tag == TAG_FOREIGN || tag == TAG_HUGE) {
        block = kmem_huge_search(address);
    } else {
        block = &chunk_of(address)->pages[page_index(address)];
        while (READ_ONCE(block->type) == KMEM_PAGE_NONE)
            block--;
    }
    kmem_unlock(&kmem_page_lock);
    return block;
}

void kmem_each_slab(const struct kmem_cache *s, void (*visit)(struct slab *, void *), void *context)
{
    kmem_lock(&kmem_page_lock);
    kmem_buddy_each_slab(s, visit, context);
    if (!s)
        kmem_huge_each(visit, context);
    kmem_unlock(&kmem_page_lock);
}
