/* One page of SLOB: its headers must cover it, and its free list must name just the free blocks. */
#include <inttypes.h>

#include "model/slob/slob.h"

struct page_walk {
    struct ss_heap *heap;
    const struct slob_page *page;
    struct ss_slob_block last; /* zero before the first */
    /* The last link of the free list: where it lies and where it leads. */
    uint64_t link_at, link;
    bool list_broken;
    uint64_t free_units;
};

/* Splitting and joining blocks rewrites headers and links one by one, all under SLOB's one lock. */
static struct ss_fault fault_at(const struct page_walk *walk, enum ss_fault_kind kind,
                                uint64_t address)
{
    return (struct ss_fault){
        .kind = kind, .transient = true, .slab = walk->page->descriptor, .address = address};
}

/* `block` is the next free block by the headers, or 0 at the end of the page. */
static void expect_link(struct page_walk *walk, uint64_t block)
{
    struct ss_fault fault = fault_at(walk, SS_FAULT_FREEPOINTER, walk->link_at);

    if (walk->link == block || walk->list_broken)
        return;
    fault.transient = !walk->link || walk->link - walk->page->base < SS_SLOB_PAGE;
    fault.expected = block;
    fault.found = walk->link;
    ss_add_fault(walk->heap, NULL, fault,
                 "the free list of the page at %#" PRIx64 " leads to %#" PRIx64
                 ", not to %#" PRIx64,
                 walk->page->base, walk->link, block);
    walk->list_broken = true;
}

static void pass_free_block(struct page_walk *walk, uint64_t address, const uint8_t *header)
{
    const struct slob_layout *layout = walk->heap->layout;
    uint64_t next = ss_get(layout->next, header);

    expect_link(walk, address);
    walk->link_at = address + layout->next.offset;
    walk->link = next ? walk->page->base + next : 0;
    walk->free_units += ss_get(layout->units, header);
}

static void bad_header(const struct page_walk *walk, uint64_t address, const uint8_t *header)
{
    struct ss_fault fault = fault_at(walk, SS_FAULT_SLAB, address);

    fault.found = ss_word32(walk->heap->source, header);
    if (walk->last.live)
        ss_add_fault(walk->heap, NULL, fault,
                     "the block header at %#" PRIx64 " is overwritten; before it lies the live "
                     "block at %#" PRIx64 ", of %" PRIu64 " bytes",
                     address, walk->last.object, walk->last.size);
    else
        ss_add_fault(walk->heap, NULL, fault, "the block header at %#" PRIx64 " is overwritten",
                     address);
}

uint32_t slob_walk_page(struct ss_heap *heap, const struct slob_page *page, slob_block_fn *visit,
                        void *arg)
{
    const struct slob_layout *layout = heap->layout;
    struct page_walk walk = {heap, page, .link_at = page->descriptor + layout->freelist.offset,
                             .link = page->freelist};
    uint32_t end = layout->first + layout->page_units * layout->unit;
    uint8_t bytes[SS_SLOB_PAGE];

    if (!ss_read(heap->source, page->base, bytes, sizeof(bytes))) {
        ss_note(heap->log, heap->source->changing ? SS_NOTE_IN_FLIGHT : SS_NOTE_UNREADABLE,
                "some pages of SLOB are missing from the source");
        return end - layout->first;
    }
    for (uint32_t at = layout->first; at < end; at += walk.last.bytes) {
        uint64_t units = ss_get(layout->units, bytes + at), size = units * layout->unit;
        uint16_t state = ss_get(layout->check, bytes + at) ^ (units * layout->mixer + at);

        if (!units || size > end - at || (state != layout->live && state != layout->free)) {
            bad_header(&walk, page->base + at, bytes + at);
            return end - at;
        }
        if (state == layout->free)
            pass_free_block(&walk, page->base + at, bytes + at);
        walk.last = (struct ss_slob_block){page->base + at + layout->header, size - layout->header,
                                           size, state == layout->live};
        visit(arg, &walk.last);
    }
    expect_link(&walk, 0);
    ss_check_counter(heap, NULL, page->descriptor + layout->free_units.offset, page->free_units,
                     walk.free_units, layout->page_units, "free units in a page");
    return 0;
}
