/*
 * SLOB. Blocks of all sizes share pages, which lie on three lists by the size of the request that
 * made them. The blocks of a page follow each other without gaps, each behind a header with its
 * size. The free ones form a list in address order; allocation is first fit, and freeing joins
 * neighbours. There is one lock, and no record of the cache that a block belongs to.
 */
#ifndef KMEM_SLOB_H
#define KMEM_SLOB_H

#include "../cache.h"

/* The payload behind a header is aligned on a unit, and that of a page's first block on 16. */
enum slob_format {
    SLOB_UNIT = 8,
    SLOB_HEADER = 4,
    SLOB_FIRST = 12,
    SLOB_UNITS = (PAGE_SIZE - SLOB_FIRST) / SLOB_UNIT,
    /* check = (units * SLOB_MIXER + offset in the page) ^ state, in 16 bits */
    SLOB_MIXER = 0x9e37,
    SLOB_LIVE = 0xa11c,
    SLOB_FREE = 0x5eed,
};

struct slob_block {
    uint16_t units; /* the header included */
    uint16_t check;
    uint32_t next; /* of a free block: the offset of the next one in the page, or 0 */
};

extern kmem_lock_t slob_lock;

static inline uint16_t slob_check(const struct slob_block *block, unsigned int state)
{
    return (block->units * (unsigned int)SLOB_MIXER + (uintptr_t)block % PAGE_SIZE) ^ state;
}

static inline struct slob_block *slob_after(const struct slob_block *block, size_t units)
{
    return (struct slob_block *)((char *)block + units * SLOB_UNIT);
}

static inline struct slob_block *slob_first(const struct slab *page)
{
    return (struct slob_block *)((char *)page->address + SLOB_FIRST);
}

static inline char *slob_payload(const struct slob_block *block)
{
    return (char *)block + SLOB_HEADER;
}

static inline char *slob_end(const struct slob_block *block)
{
    return (char *)slob_after(block, block->units);
}

/* Whether any address in `page` is a sound header in this state. */
static inline bool slob_is(const struct slab *page, const struct slob_block *block,
                           unsigned int state)
{
    size_t offset = (char *)block - (char *)slob_first(page);

    return offset % SLOB_UNIT == 0 && offset / SLOB_UNIT < SLOB_UNITS &&
           block->check == slob_check(block, state) &&
           block->units - 1U < SLOB_UNITS - offset / SLOB_UNIT;
}

/* blocks.c. Hold slob_lock. Both give up a page whose free list is damaged. */
void slob_init_page(struct slab *page);
struct slob_block *slob_carve(struct slab *page, size_t units, size_t align);
void slob_release(struct slab *page, struct slob_block *block);

/* guard.c: debugging, which is on or off for all blocks alike. */
#define SLOB_MAX_GUARD 44
extern slab_flags_t slob_flags;
size_t slob_guard_bytes(void);
size_t slob_usable_size(const struct slob_block *block);
void slob_guard(struct slob_block *block, size_t size, const struct track *track);

/* These hold slob_lock. */
void slob_check_redzone(const struct slob_block *block, unsigned long caller);
void slob_poison(void *start, size_t length);
void slob_check_poison(const struct slab *page, char *start, const char *end);
void slob_report_bad_free(const struct slab *page, const void *object, unsigned long caller);
void slob_report_bad_block(const struct slab *page, const void *block);

#endif
