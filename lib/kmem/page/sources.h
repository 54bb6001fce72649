/* The two sources of pages, as pages.c sees them. Every call here needs kmem_page_lock. */
#ifndef KMEM_PAGE_SOURCES_H
#define KMEM_PAGE_SOURCES_H

#include "page.h"

#define BUDDY_MAX_BYTES (1UL << 20)

struct kmem_page_counts {
    size_t used;     /* pages handed out */
    size_t dirty;    /* free pages that may still be resident */
    size_t mappings; /* chunks, and huge blocks in use */
};

extern struct kmem_page_counts kmem_page_counts;

/*
 * Neighbouring mappings count as one against the system's limit of 65,530, and each hole splits
 * one. So while there are many, free ones are only purged.
 */
static inline bool may_unmap(void)
{
    return kmem_page_counts.mappings < 16384;
}

void kmem_buddy_init(void);
/* A block that is aligned on 2^align_order pages, or NULL if no chunk of the node has room. */
struct slab *kmem_buddy_alloc(unsigned int nr_pages, unsigned int align_order, unsigned int node);
bool kmem_buddy_grow(unsigned int node, bool huge_pages);
bool kmem_buddy_resize(struct slab *block, unsigned int nr_pages);
void kmem_buddy_free(struct slab *block);
/* Purges until at most `target` pages are dirty, or none of its own. */
void kmem_buddy_purge(size_t target, bool unmap);
/* Unmaps the empty chunks that purging left. */
void kmem_buddy_unmap_empty(void);
void kmem_buddy_each_slab(const struct kmem_cache *s, void (*visit)(struct slab *, void *),
                          void *context);

struct slab *kmem_huge_alloc(size_t size, size_t align, unsigned int node);
struct slab *kmem_huge_resize(struct slab *block, size_t size);
void kmem_huge_free(struct slab *block);
void kmem_huge_purge(size_t target);
void kmem_huge_each(void (*visit)(struct slab *, void *), void *context);
struct slab *kmem_huge_search(const void *address);

#endif
