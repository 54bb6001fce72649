/* The blocks of one page. Headers lie where a program can hit them, so none is used unchecked. */
#include "slob.h"

/* A place in a page's free list. */
struct cursor {
    struct slab *page;
    struct slob_block *before, *block;
    bool broken;
};

static void set_header(struct slob_block *block, size_t units, unsigned int state)
{
    block->units = units;
    block->check = slob_check(block, state);
}

static void link_after(struct slab *page, struct slob_block *before, struct slob_block *block)
{
    if (before)
        before->next = (uintptr_t)block % PAGE_SIZE;
    else
        page->freelist = block;
}

/* Reads the link behind `before`. A free block is never the neighbour of another. */
static inline struct cursor cursor_after(struct slab *page, struct slob_block *before)
{
    struct slob_block *block = page->freelist;

    if (before)
        block = before->next ? (void *)((char *)page->address + before->next) : NULL;
    if (likely(!block ||
               (slob_is(page, block, SLOB_FREE) && (!before || (char *)block > slob_end(before)))))
        return (struct cursor){page, before, block, false};

    bool is_header = before && before->next < PAGE_SIZE && (char *)block > slob_end(before) &&
                     before->next % SLOB_UNIT == SLOB_HEADER;

    slob_report_bad_block(page, is_header || !before ? (void *)block : &before->next);
    page->freelist = NULL;
    page->units = 0;
    return (struct cursor){page, NULL, NULL, true};
}

void slob_init_page(struct slab *page)
{
    struct slob_block *block = slob_first(page);

    slob_poison(block, (size_t)SLOB_UNITS * SLOB_UNIT);
    set_header(block, SLOB_UNITS, SLOB_FREE);
    block->next = 0;
    page->freelist = block;
    page->counters = 0;
    page->units = SLOB_UNITS;
}

/* Takes `units` from a free block, behind its first `skipped` ones. */
static struct slob_block *split(struct cursor at, struct slob_block *next, size_t skipped,
                                size_t units)
{
    struct slob_block *block = slob_after(at.block, skipped), *rest = slob_after(block, units);
    size_t left = at.block->units - skipped - units;

    slob_check_poison(at.page, (char *)(skipped ? block : block + 1),
                      (char *)(left ? rest + 1 : rest));
    if (skipped) {
        set_header(at.block, skipped, SLOB_FREE);
        at.before = at.block;
    }
    if (left) {
        set_header(rest, left, SLOB_FREE);
        link_after(at.page, rest, next);
    }
    link_after(at.page, at.before, left ? rest : next);
    set_header(block, units, SLOB_LIVE);
    at.page->units -= units;
    return block;
}

struct slob_block *slob_carve(struct slab *page, size_t units, size_t align)
{
    struct cursor at = cursor_after(page, NULL);

    while (at.block) {
        struct cursor after = cursor_after(page, at.block);
        size_t skipped = (-(uintptr_t)slob_payload(at.block) & (align - 1)) / SLOB_UNIT;

        if (!after.broken && at.block->units >= skipped + units)
            return split(at, after.block, skipped, units);
        at = after;
    }
    return NULL;
}

/* Makes `second`, which follows `first` in the free list, a part of it if they touch. */
static void join(struct slob_block *first, struct slob_block *second)
{
    if (!first || !second || slob_end(first) != (char *)second)
        return;
    first->next = second->next;
    set_header(first, first->units + second->units, SLOB_FREE);
    slob_poison(second, sizeof(*second));
}

void slob_release(struct slab *page, struct slob_block *block)
{
    struct cursor at = cursor_after(page, NULL);

    while (at.block && at.block < block)
        at = cursor_after(page, at.block);
    slob_poison(block + 1, slob_end(block) - (char *)(block + 1));
    set_header(block, block->units, SLOB_FREE);
    page->units += block->units;
    link_after(page, block, at.block);
    link_after(page, at.before, block);
    join(block, at.block);
    join(at.before, block);
}
