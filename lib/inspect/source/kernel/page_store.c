#include "source/kernel/page_store.h"

#include <sys/mman.h>

#include "base/resources.h"

enum {
    LEVEL_BITS = 9,
    SMALL = 4 << 20, /* always allowed: page tables and the like */
    SMALL_CHUNK = 256 << 10,
    LARGE_CHUNK = 4 * SS_HUGE_PAGE,
};

/* A node of a radix tree, as in a page table. The last level points to pages. */
struct node {
    void *_Atomic slots[1 << LEVEL_BITS];
};

struct chunk {
    void *start;
    size_t size;
};

struct ss_page_store {
    struct node root;
    unsigned root_shift;
    uint32_t page_size;
    uint64_t frames;
    atomic_bool full;

    pthread_mutex_t lock; /* for the rest */
    uint64_t used, budget;
    SS_VEC(struct chunk) chunks;
};

struct ss_page_store *ss_page_store_create(uint64_t frames, uint32_t page_size)
{
    struct ss_page_store *store = calloc(1, sizeof(*store));

    if (!store)
        return NULL;
    while (frames >> store->root_shift >> LEVEL_BITS)
        store->root_shift += LEVEL_BITS;
    store->page_size = page_size;
    store->frames = frames;
    pthread_mutex_init(&store->lock, NULL);
    return store;
}

void ss_page_store_destroy(struct ss_page_store *store)
{
    if (!store)
        return;
    ss_vec_each(chunk, &store->chunks)
        munmap(chunk->start, chunk->size);
    ss_vec_free(&store->chunks);
    free(store);
}

static size_t slot_of(uint64_t frame, unsigned shift)
{
    return frame >> shift & ((1 << LEVEL_BITS) - 1);
}

const uint8_t *ss_page_store_find(const struct ss_page_store *store, uint64_t frame)
{
    const struct node *node = frame < store->frames ? &store->root : NULL;

    for (int shift = (int)store->root_shift; node && shift >= 0; shift -= LEVEL_BITS)
        node = atomic_load_explicit(&node->slots[slot_of(frame, shift)], memory_order_acquire);
    return (const uint8_t *)node;
}

/* The rest is left for the slabs' records, the view, and the file in the page cache. */
static uint64_t find_budget(void)
{
    const char *megabytes = getenv("SLABSCOPE_PAGE_MEMORY");
    uint64_t chosen = megabytes && *megabytes ? strtoull(megabytes, NULL, 10) : UINT64_MAX;

    return chosen >> 40 ? ss_spare_memory() / 3 : chosen << 20;
}

static bool add_chunk(struct ss_page_store *store, struct ss_page_shelf *shelf)
{
    bool small = store->used < SMALL;
    size_t size = small ? SMALL_CHUNK : LARGE_CHUNK;

    if (!small && !store->budget)
        store->budget = find_budget();
    if (!small && store->used + size > store->budget)
        return false;

    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct chunk *chunk = start == MAP_FAILED ? NULL : ss_vec_add(&store->chunks);

    if (!chunk) {
        if (start != MAP_FAILED)
            munmap(start, size);
        return false;
    }
    ss_prefer_huge_pages(start, size);
    *chunk = (struct chunk){start, size};
    *shelf = (struct ss_page_shelf){start, (uint8_t *)start + size};
    store->used += size;
    return true;
}

/* Pages are taken from the shelf's start, and the nodes that lead to them from its end. */
uint8_t *ss_page_store_room(struct ss_page_store *store, struct ss_page_shelf *shelf)
{
    size_t needed = store->page_size + store->root_shift / LEVEL_BITS * sizeof(struct node);

    if ((size_t)(shelf->end - shelf->next) >= needed)
        return shelf->next;
    if (store->full)
        return NULL;
    pthread_mutex_lock(&store->lock);

    bool added = add_chunk(store, shelf);

    store->full = !added;
    pthread_mutex_unlock(&store->lock);
    return added ? shelf->next : NULL;
}

void ss_page_store_add(struct ss_page_store *store, struct ss_page_shelf *shelf, uint64_t frame)
{
    struct node *node = &store->root;
    void *found = NULL;

    for (unsigned shift = store->root_shift; shift; shift -= LEVEL_BITS, node = found) {
        void *_Atomic *slot = &node->slots[slot_of(frame, shift)];
        void *fresh = shelf->end - sizeof(struct node);

        /* No page has been decoded this far up, so `fresh` is still zero. */
        if (!(found = *slot) && atomic_compare_exchange_strong(slot, &found, fresh))
            shelf->end = found = fresh;
    }
    found = NULL;
    if (atomic_compare_exchange_strong(&node->slots[slot_of(frame, 0)], &found, shelf->next))
        shelf->next += store->page_size;
}
