/* The inline paths of kmalloc and kfree, which libkmem-malloc compiles in too. */
#ifndef KMEM_FAST_H
#define KMEM_FAST_H

#include "own.h"
#include "slub/slub.h"

#define KMALLOC_ALIGN 16
#define KMALLOC_MAX_CACHE_SIZE 32768
#define KMALLOC_SIZE_STEPS (KMALLOC_MAX_CACHE_SIZE / KMALLOC_ALIGN + 1)

/* A tag above 0 picks the sheaves of a kmalloc cache that needs nothing but the inline path. */
enum {
    TAG_HUGE = -2,
    TAG_CHUNK = -1,
    TAG_FOREIGN = 0,
    NR_TAGS = 128
};

#define MAP_ADDRESS_BITS 48
#define MAP_LEAF_SHIFT 32
#define MAP_LEAF_PAGES (1UL << (MAP_LEAF_SHIFT - PAGE_SHIFT))

/* One structure, so that one register reaches all of it. All zero sends every call the slow way. */
struct kmem_fast {
    ptrdiff_t rseq_offset;
    unsigned int nr_cpus;
    unsigned int sample_interval;        /* of guard pages; 0 without */
    struct slub_percpu_sheaves *sheaves; /* per CPU, by tag */
    uint16_t size_of_tag[NR_TAGS];
    uint8_t tag_of_size[KMALLOC_SIZE_STEPS];
    int8_t *page_map[1UL << (MAP_ADDRESS_BITS - MAP_LEAF_SHIFT)];
};

extern struct kmem_fast kmem_fast;

/* With guard pages: the allocations up to this thread's next sample. Only a slow path takes it. */
extern THREAD_LOCAL long kmem_until_sample;

#include "slub/rseq.h"

static inline size_t size_step(size_t size)
{
    return (size + KMALLOC_ALIGN - 1) / KMALLOC_ALIGN;
}

static inline int8_t *page_map_leaf(const void *address)
{
    return READ_ONCE(kmem_fast.page_map[(uint16_t)((uintptr_t)address >> MAP_LEAF_SHIFT)]);
}

static inline size_t page_map_slot(const void *address)
{
    return (uint32_t)(uintptr_t)address >> PAGE_SHIFT;
}

static ALWAYS_INLINE long page_tag(const void *address)
{
    const int8_t *leaf = page_map_leaf(address);

    return likely(leaf) ? leaf[page_map_slot(address)] : TAG_FOREIGN;
}

static ALWAYS_INLINE bool kmalloc_inline(size_t size, void **object)
{
    if (unlikely(size > KMALLOC_MAX_CACHE_SIZE))
        return false;
    size_t tag = kmem_fast.tag_of_size[size_step(size)];
    if (likely(!kmem_fast.sample_interval))
        return likely(tag) && rseq_sheaf_pop(kmem_fast.sheaves + tag, object);
    if (!tag || kmem_until_sample <= 1 || !rseq_sheaf_pop(kmem_fast.sheaves + tag, object))
        return false;
    kmem_until_sample--;
    return true;
}

static ALWAYS_INLINE bool kfree_inline(void *object)
{
    long tag = page_tag(object);

    return likely(tag > 0) && rseq_sheaf_push(kmem_fast.sheaves + tag, object);
}

#endif
