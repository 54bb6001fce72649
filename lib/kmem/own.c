#include "own.h"

#include <string.h>

#include "cpu.h"
#include "description.h"
#include "os.h"

#define ARENA_STEP (128UL << 10)
#define PERCPU_STRIDE (1UL << PERCPU_SHIFT)

/* Blocks are cut from the front of a mapping; a freed one waits for a request of its size. */
struct arena {
    char *next;
    size_t left;
    struct spare *spares[64];
};

struct spare {
    struct spare *next;
    size_t size;
};

kmem_lock_t kmem_own_lock;
static struct kmem_region *kmem_regions;
static size_t kmem_percpu_stride = PERCPU_STRIDE;
static struct arena plain, percpu;

DESCRIBE(SYMBOL(kmem_regions), SYMBOL(kmem_percpu_stride), STRUCT(kmem_region),
         MEMBER(kmem_region, next), MEMBER(kmem_region, start), MEMBER(kmem_region, size));

static void *map_region(size_t size)
{
    size = align_up(size + sizeof(struct kmem_region), kmem_os_page_size());
    char *start = kmem_os_map_low(size);
    if (!start)
        return NULL;

    struct kmem_region *region = (struct kmem_region *)(start + size) - 1;
    *region = (struct kmem_region){kmem_regions, start, size};
    store_release(kmem_regions, region);
    return start;
}

void *kmem_own_map(size_t size)
{
    kmem_lock(&kmem_own_lock);
    void *start = map_region(size);
    kmem_unlock(&kmem_own_lock);
    return start;
}

static struct spare **spares_of(struct arena *arena, size_t size)
{
    return &arena->spares[min_size(size / CACHE_LINE, ARRAY_SIZE(arena->spares) - 1)];
}

/* `copies` blocks, `step` bytes apart, all zeroed. */
static void *arena_alloc(struct arena *arena, size_t size, size_t step, unsigned int copies)
{
    for (struct spare **link = spares_of(arena, size); *link; link = &(*link)->next) {
        struct spare *spare = *link;
        if (spare->size != size)
            continue;
        *link = spare->next;
        for (unsigned int copy = 0; copy < copies; copy++)
            memset((char *)spare + copy * step, 0, size);
        return spare;
    }
    if (arena->left < size) {
        char *start = map_region(step * copies);
        if (!start)
            return NULL;
        arena->next = start;
        arena->left = step;
    }
    arena->next += size;
    arena->left -= size;
    return arena->next - size;
}

static void *locked_alloc(struct arena *arena, size_t size, size_t step, unsigned int copies)
{
    size = align_up(size, CACHE_LINE);
    kmem_lock(&kmem_own_lock);
    void *block = arena_alloc(arena, size, max_size(step, size), copies);
    kmem_unlock(&kmem_own_lock);
    return block;
}

static void locked_free(struct arena *arena, struct spare *block, size_t size)
{
    if (!block)
        return;
    size = align_up(size, CACHE_LINE);
    kmem_lock(&kmem_own_lock);
    *block = (struct spare){*spares_of(arena, size), size};
    *spares_of(arena, size) = block;
    kmem_unlock(&kmem_own_lock);
}

void *kmem_own_alloc(size_t size)
{
    return locked_alloc(&plain, size, ARENA_STEP, 1);
}

void kmem_own_free(void *block, size_t size)
{
    locked_free(&plain, block, size);
}

void *kmem_percpu_alloc(size_t size)
{
    return locked_alloc(&percpu, size, PERCPU_STRIDE, nr_cpu_ids);
}

void kmem_percpu_free(void *block, size_t size)
{
    locked_free(&percpu, block, size);
}
