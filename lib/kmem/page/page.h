/*
 * The page layer. Blocks of up to 1 MiB come from a buddy allocator over aligned chunks, each of
 * which starts with the descriptors of its pages. A larger block has a mapping of its own.
 */
#ifndef KMEM_PAGE_H
#define KMEM_PAGE_H

#include "../list.h"
#include "../lock.h"

/* The unit of slabs, whatever the system's page size. */
#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)

#define CHUNK_ORDER 10
#define CHUNK_PAGES (1U << CHUNK_ORDER)
#define CHUNK_SIZE (PAGE_SIZE << CHUNK_ORDER)
#define MAX_PAGE_ORDER (CHUNK_ORDER - 1)

/* Who allocated or freed an object. The members are those of Linux 6.1. */
struct track {
    unsigned long addr;
    uint32_t handle;
    int cpu;
    int pid;
    unsigned long when;
};

enum kmem_page_type {
    KMEM_PAGE_NONE,  /* not the first page of a block */
    KMEM_PAGE_FREE,  /* on a buddy list, or a mapping kept for reuse */
    KMEM_PAGE_TAKEN, /* a chunk's header, or a block that is being set up or taken down */
    KMEM_PAGE_SLAB,
    KMEM_PAGE_LARGE, /* one kmalloc block */
    KMEM_PAGE_SLOB,
};

/* Describes a block of pages, whatever it is used for. */
struct slab {
    union {
        struct {
            /* These two are swapped as one double word. */
            void *freelist;
            union {
                unsigned long counters;
                struct {
                    unsigned int inuse : 16;
                    unsigned int objects : 15;
                    unsigned int frozen : 1;
                };
                unsigned int units; /* SLOB: free units */
            };
            union {
                struct list_head slab_list;
                struct {
                    struct slab *next; /* on a CPU's partial list */
                    int slabs;         /* this one and those after it */
                };
            };
        };
        struct track track; /* a large block, with SLAB_STORE_USER */
    };
    struct kmem_cache *slab_cache;
    void *address;
    union {
        size_t requested;            /* a large block: the size that was asked for */
        void *s_mem;                 /* SLAB: the first slot */
        struct list_head *slob_list; /* SLOB: the list for this page */
    };
    uint32_t nr_pages;
    uint8_t type; /* enum kmem_page_type */
    uint8_t node;
    bool dirty;     /* free or just taken: may hold bytes other than zero */
    bool large : 1; /* came from kmem_pages_alloc_large */
    bool huge : 1;  /* part of a struct kmem_huge */
} __attribute__((aligned(CACHE_LINE)));

static_assert(sizeof(struct slab) == CACHE_LINE, "one descriptor, one cache line");

struct kmem_chunk {
    struct list_head list; /* on kmem_chunks */
    unsigned int nr_free;  /* pages */
    bool huge_pages;       /* the system was asked to back it with huge pages */
    uint64_t dirty[CHUNK_PAGES / 64];
    uint16_t head[CHUNK_PAGES]; /* for each page of a slab, the index of its first */
    struct slab pages[CHUNK_PAGES];
};

/* Lies in the system page before a block that has a mapping of its own. */
struct kmem_huge {
    struct slab block;
    struct list_head list; /* on kmem_huge_blocks */
    size_t mapped;         /* bytes, from this header on */
};

extern kmem_lock_t kmem_page_lock;

static inline size_t slab_bytes(const struct slab *slab)
{
    return (size_t)slab->nr_pages << PAGE_SHIFT;
}

static inline struct kmem_chunk *chunk_of(const void *address)
{
    return (struct kmem_chunk *)((uintptr_t)address & ~(CHUNK_SIZE - 1));
}

static inline unsigned int page_index(const void *address)
{
    return ((uintptr_t)address >> PAGE_SHIFT) & (CHUNK_PAGES - 1);
}

/* The slab of an address that is known to lie in one. */
static inline struct slab *virt_to_slab(const void *address)
{
    struct kmem_chunk *chunk = chunk_of(address);

    return &chunk->pages[chunk->head[page_index(address)]];
}

/* Shows a block to readers, once everything else in it is set up. */
static inline void kmem_pages_publish(struct slab *block, enum kmem_page_type type)
{
    store_release(block->type, type);
}

void kmem_pages_init(void);

/* 2^order pages for a slab, aligned on their size, as KMEM_PAGE_TAKEN. `node` is a valid node. */
struct slab *kmem_pages_alloc(unsigned int order, unsigned int node);

/* Any number of bytes, as KMEM_PAGE_TAKEN. `align` is a power of two. */
struct slab *kmem_pages_alloc_large(size_t size, size_t align, unsigned int node);

/* Resizes a large block without copying, or returns NULL. The block may move. */
struct slab *kmem_pages_resize(struct slab *block, size_t size);

void kmem_pages_free(struct slab *block);

/* Gives all free pages back to the system. */
void kmem_pages_trim(void);

/* In bytes: free pages that are still resident; all that ever went back; the most ever in use. */
size_t kmem_pages_retained(void);
size_t kmem_pages_returned(void);
size_t kmem_pages_peak(void);

/* From now on chunks stay mapped, for a path that may read from a slab just freed. */
void kmem_pages_keep_mapped(void);

/* The slab around any address, or the large block that starts on its page. Else NULL. No lock. */
struct slab *kmem_block_of(const void *address);

/* The block around any address, a free one too, or NULL. Slow: it is for reports. */
struct slab *kmem_block_search(const void *address);

/*
 * Calls `visit` for every slab of a cache that no other thread is using. With a NULL cache it
 * visits every block in use, of any type.
 */
void kmem_each_slab(const struct kmem_cache *s, void (*visit)(struct slab *, void *),
                    void *context);

#endif
