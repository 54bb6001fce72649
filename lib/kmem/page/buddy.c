/*
 * The buddy allocator. A free block is 2^order pages, aligned on its size. A block in use has any
 * length: what a request does not need stays free. Each order has two lists, so that pages which
 * are still resident (dirty) are used again before the system is asked for fresh ones.
 */
#include <string.h>

#include "../cpu.h"
#include "../description.h"
#include "../os.h"
#include "map.h"
#include "sources.h"

#define HEADER_PAGES ((unsigned int)((sizeof(struct kmem_chunk) + PAGE_SIZE - 1) / PAGE_SIZE))
#define USABLE_PAGES (CHUNK_PAGES - HEADER_PAGES)

/* How many blocks to try as the start of a run whose length is no power of two. */
#define RUN_ATTEMPTS 8

struct zone {
    struct list_head free[2][MAX_PAGE_ORDER + 1]; /* clean, dirty */
};

static struct zone zones[MAX_NUMNODES];
static LIST_HEAD(kmem_chunks);

DESCRIBE(SYMBOL(kmem_chunks));

void kmem_buddy_init(void)
{
    for_each_node(node) {
        for (unsigned int order = 0; order <= MAX_PAGE_ORDER; order++) {
            list_init(&zones[node].free[false][order]);
            list_init(&zones[node].free[true][order]);
        }
    }
}

static unsigned int index_of(const struct slab *block)
{
    return block - chunk_of(block)->pages;
}

/* The bits of word `word` that stand for pages `first` to `end`. */
static uint64_t range_mask(unsigned int word, unsigned int first, unsigned int end)
{
    uint64_t from = first > word * 64 ? ~0UL << (first % 64) : ~0UL;
    uint64_t to = end < (word + 1) * 64 ? ~(~0UL << (end % 64)) : ~0UL;

    return from & to;
}

static bool any_dirty(const struct kmem_chunk *chunk, unsigned int first, unsigned int count)
{
    for (unsigned int word = first / 64; word * 64 < first + count; word++)
        if (chunk->dirty[word] & range_mask(word, first, first + count))
            return true;
    return false;
}

static void set_dirty(struct kmem_chunk *chunk, unsigned int first, unsigned int count)
{
    for (unsigned int word = first / 64; word * 64 < first + count; word++)
        chunk->dirty[word] |= range_mask(word, first, first + count);
    kmem_page_counts.dirty += count;
}

/* Returns how many of the pages were dirty. */
static unsigned int clear_dirty(struct kmem_chunk *chunk, unsigned int first, unsigned int count)
{
    unsigned int found = 0;

    for (unsigned int word = first / 64; word * 64 < first + count; word++) {
        uint64_t bits = chunk->dirty[word] & range_mask(word, first, first + count);

        found += __builtin_popcountl(bits);
        chunk->dirty[word] &= ~bits;
    }
    kmem_page_counts.dirty -= found;
    return found;
}

static struct slab *describe(struct kmem_chunk *chunk, unsigned int first, unsigned int count,
                             enum kmem_page_type type)
{
    struct slab *block = &chunk->pages[first];

    block->address = (char *)chunk + first * PAGE_SIZE;
    block->nr_pages = count;
    block->node = chunk->pages[0].node;
    WRITE_ONCE(block->type, type);
    return block;
}

static void link_free(struct kmem_chunk *chunk, unsigned int first, unsigned int order)
{
    struct slab *block = describe(chunk, first, 1U << order, KMEM_PAGE_FREE);

    block->dirty = any_dirty(chunk, first, 1U << order);
    list_add(&block->slab_list, &zones[block->node].free[block->dirty][order]);
}

static void unlink_free(struct slab *block)
{
    list_del(&block->slab_list);
    WRITE_ONCE(block->type, KMEM_PAGE_NONE);
}

static bool is_free(const struct slab *block)
{
    return READ_ONCE(block->type) == KMEM_PAGE_FREE;
}

static void merge_free(struct kmem_chunk *chunk, unsigned int first, unsigned int order)
{
    /* The header is never free, so this stops below the chunk's own order. */
    for (;; order++) {
        struct slab *buddy = &chunk->pages[first ^ (1U << order)];

        if (!is_free(buddy) || buddy->nr_pages != 1U << order)
            break;
        unlink_free(buddy);
        first &= ~(1U << order);
    }
    link_free(chunk, first, order);
}

/* Puts pages `first` to `end` on the lists, as the largest aligned blocks that they make. */
static void free_range(struct kmem_chunk *chunk, unsigned int first, unsigned int end)
{
    while (first < end) {
        unsigned int order = min_size(__builtin_ctz(first), log2_floor(end - first));

        merge_free(chunk, first, order);
        first += 1U << order;
    }
}

/* Whether free blocks cover pages `first` to `end`. A block starts at `first`. */
static bool is_free_run(const struct kmem_chunk *chunk, unsigned int first, unsigned int end)
{
    if (end > CHUNK_PAGES)
        return false;
    while (first < end && is_free(&chunk->pages[first]))
        first += chunk->pages[first].nr_pages;
    return first >= end;
}

/* Takes such a run off the lists. Returns whether any of it was dirty. */
static bool take_run(struct kmem_chunk *chunk, unsigned int first, unsigned int end)
{
    unsigned int next = first;

    for (; next < end; next += chunk->pages[next].nr_pages)
        unlink_free(&chunk->pages[next]);
    free_range(chunk, end, next);
    chunk->nr_free -= end - first;
    kmem_page_counts.used += end - first;
    return clear_dirty(chunk, first, end - first);
}

static void return_run(struct kmem_chunk *chunk, unsigned int first, unsigned int end)
{
    set_dirty(chunk, first, end - first);
    free_range(chunk, first, end);
    chunk->nr_free += end - first;
    kmem_page_counts.used -= end - first;
}

/* Halves a block while its dirty pages all lie in the upper half, which is then the one to use. */
static struct slab *narrow_to_dirty(struct slab *block, unsigned int order)
{
    struct kmem_chunk *chunk = chunk_of(block);

    while (block->nr_pages > 1U << order) {
        unsigned int half = block->nr_pages / 2, first = index_of(block);

        if (any_dirty(chunk, first, 1U << order))
            break;
        unlink_free(block);
        link_free(chunk, first, log2_floor(half));
        link_free(chunk, first + half, log2_floor(half));
        if (!block->dirty)
            block += half;
    }
    return block;
}

/* A block of half the size may do, with its neighbours: that is what an equal request left. */
static struct slab *find_run(struct list_head *list, unsigned int nr_pages)
{
    struct slab *block;
    int attempts = RUN_ATTEMPTS;

    list_for_each_entry(block, list, slab_list) {
        if (is_free_run(chunk_of(block), index_of(block), index_of(block) + nr_pages))
            return block;
        if (!--attempts)
            break;
    }
    return NULL;
}

static struct slab *find_block(struct zone *zone, unsigned int nr_pages, unsigned int align_order)
{
    unsigned int order = max_size(log2_ceil(nr_pages), align_order);

    for (int dirty = 1; dirty >= 0; dirty--) {
        struct list_head *lists = zone->free[dirty];

        if (order > align_order && !is_power_of_two(nr_pages)) {
            struct slab *block = find_run(&lists[order - 1], nr_pages);
            if (block)
                return block;
        }
        for (unsigned int found = order; found <= MAX_PAGE_ORDER; found++) {
            if (list_empty(&lists[found]))
                continue;
            struct slab *block = list_first_entry(&lists[found], struct slab, slab_list);
            return dirty ? narrow_to_dirty(block, order) : block;
        }
    }
    return NULL;
}

struct slab *kmem_buddy_alloc(unsigned int nr_pages, unsigned int align_order, unsigned int node)
{
    struct slab *block = find_block(&zones[node], nr_pages, align_order);
    if (!block)
        return NULL;

    struct kmem_chunk *chunk = chunk_of(block);
    unsigned int first = index_of(block);
    bool dirty = take_run(chunk, first, first + nr_pages);

    describe(chunk, first, nr_pages, KMEM_PAGE_TAKEN);
    block->dirty = dirty;
    return block;
}

bool kmem_buddy_resize(struct slab *block, unsigned int nr_pages)
{
    struct kmem_chunk *chunk = chunk_of(block);
    unsigned int end = index_of(block) + block->nr_pages, new_end = index_of(block) + nr_pages;

    if (new_end <= end)
        return_run(chunk, new_end, end);
    else if (is_free_run(chunk, end, new_end))
        take_run(chunk, end, new_end);
    else
        return false;
    block->nr_pages = nr_pages;
    return true;
}

void kmem_buddy_free(struct slab *block)
{
    WRITE_ONCE(block->type, KMEM_PAGE_NONE);
    return_run(chunk_of(block), index_of(block), index_of(block) + block->nr_pages);
}

static void enlist_chunk(struct kmem_chunk *chunk)
{
    kmem_map_set(chunk, CHUNK_PAGES, TAG_CHUNK);
    free_range(chunk, HEADER_PAGES, CHUNK_PAGES);
    list_add_tail(&chunk->list, &kmem_chunks);
    kmem_page_counts.mappings++;
}

bool kmem_buddy_grow(unsigned int node, bool huge_pages)
{
    struct kmem_chunk *chunk = kmem_os_map_aligned(CHUNK_SIZE, CHUNK_SIZE, 0);

    if (!chunk)
        return false;
    if (!kmem_map_cover(chunk, CHUNK_SIZE)) {
        kmem_os_unmap(chunk, CHUNK_SIZE);
        return false;
    }
    kmem_bind_to_node(chunk, CHUNK_SIZE, node);
    if (huge_pages)
        kmem_os_huge_pages(chunk, CHUNK_SIZE, true);
    chunk->huge_pages = huge_pages;
    chunk->nr_free = USABLE_PAGES;
    chunk->pages[0].node = node;
    describe(chunk, 0, HEADER_PAGES, KMEM_PAGE_TAKEN);
    enlist_chunk(chunk);
    return true;
}

static bool unmap_if_empty(struct kmem_chunk *chunk)
{
    if (chunk->nr_free != USABLE_PAGES || !may_unmap())
        return false;

    unsigned int dirty = clear_dirty(chunk, 0, CHUNK_PAGES);
    for (unsigned int i = HEADER_PAGES; i < CHUNK_PAGES; i += chunk->pages[i].nr_pages)
        unlink_free(&chunk->pages[i]);
    list_del(&chunk->list);
    kmem_page_counts.mappings--;
    kmem_map_set(chunk, CHUNK_PAGES, TAG_FOREIGN);
    if (kmem_os_unmap(chunk, CHUNK_SIZE))
        return true;

    if (dirty)
        set_dirty(chunk, HEADER_PAGES, USABLE_PAGES);
    enlist_chunk(chunk);
    return false;
}

static void purge_block(struct slab *block)
{
    struct kmem_chunk *chunk = chunk_of(block);

    /* Or the system would in time fill the hole again, to make a huge page. */
    if (chunk->huge_pages) {
        kmem_os_huge_pages(chunk, CHUNK_SIZE, false);
        chunk->huge_pages = false;
    }
    /* Clean pages must read as zeros, also in a process that has locked its memory. */
    if (!kmem_os_purge(block->address, slab_bytes(block)))
        memset(block->address, 0, slab_bytes(block));
    unlink_free(block);
    clear_dirty(chunk, index_of(block), block->nr_pages);
    link_free(chunk, index_of(block), log2_floor(block->nr_pages));
}

void kmem_buddy_purge(size_t target, bool unmap)
{
    int smallest = log2_floor(kmem_os_page_size() / PAGE_SIZE);

    /* The largest blocks first, as they take the fewest calls; among equals the oldest. */
    for (int order = MAX_PAGE_ORDER; order >= smallest; order--) {
        for_each_node(node) {
            struct list_head *list = &zones[node].free[true][order];

            while (kmem_page_counts.dirty > target && !list_empty(list)) {
                struct slab *block = list_last_entry(list, struct slab, slab_list);

                if (!unmap || !unmap_if_empty(chunk_of(block)))
                    purge_block(block);
            }
        }
    }
}

void kmem_buddy_unmap_empty(void)
{
    struct kmem_chunk *chunk, *after;
    size_t left = kmem_page_counts.mappings; /* a chunk that stays goes to the back */

    list_for_each_entry_safe(chunk, after, &kmem_chunks, list) {
        if (!left--)
            break;
        unmap_if_empty(chunk);
    }
}

void kmem_buddy_each_slab(const struct kmem_cache *s, void (*visit)(struct slab *, void *),
                          void *context)
{
    struct kmem_chunk *chunk;

    list_for_each_entry(chunk, &kmem_chunks, list) {
        for (unsigned int i = HEADER_PAGES; i < CHUNK_PAGES; i += chunk->pages[i].nr_pages) {
            struct slab *slab = &chunk->pages[i];
            uint8_t type = load_acquire(slab->type);

            if (s ? type == KMEM_PAGE_SLAB && slab->slab_cache == s : type >= KMEM_PAGE_SLAB)
                visit(slab, context);
        }
    }
}
