/*
 * Page descriptors. A full slab is on no list, so only a look at each of them finds every slab.
 *
 * A machine has 262,144 of them for each GiB, and most are no slab's. So the scan takes them in
 * parts, which threads share out, reads a part in place where the source allows it, and decides
 * by one masked comparison that was worked out beforehand. A slab of several pages is marked only
 * in its head. Its tails reuse those words, and are told apart by a mark of their own.
 */
#include "base/search.h"
#include "model/kernel/kernel.h"
#include "model/kernel/memory.h"

enum {
    SMALLEST_RUN = 64,
    COPIED_RUN = 1024,
    MAX_ORDER = 20,
    MAX_BUDDY_ORDER = 14,
};

static inline bool has_mark(const uint8_t *descriptor, struct ss_page_mark mark)
{
    return (ss_load32(descriptor + mark.offset) & mark.mask) == mark.value;
}

/* The descriptor behind a head must follow it. */
static inline unsigned order_of(const struct ss_page_layout *layout, const uint8_t *descriptor)
{
    unsigned order = has_mark(descriptor, layout->head) ? descriptor[layout->order_offset] : 0;

    return order <= MAX_ORDER ? order : 0;
}

static const struct ss_section *section_of_part(const struct ss_kernel *kernel, size_t part,
                                                uint64_t *first_pfn)
{
    size_t each = kernel->host.scan_parts / kernel->sections.count;
    const struct ss_section *section = &kernel->sections.at[part / each];

    *first_pfn = section->first_pfn + part % each * kernel->part_pages;
    return section;
}

/* A section may have holes, and makedumpfile can drop the descriptors of pages that it drops. */
static bool is_absent_by_design(const struct ss_kernel *kernel, uint64_t address, size_t size)
{
    const struct ss_machine *machine = kernel->image.machine;

    return machine && (machine->paging.memory->fewer_descriptors ||
                       (address - machine->direct.start >= machine->direct.size &&
                        (ss_look_up(&machine->paging, address) == SS_UNMAPPED ||
                         ss_look_up(&machine->paging, address + size - 1) == SS_UNMAPPED)));
}

struct reading {
    struct ss_kernel *kernel;
    bool skips_free; /* the visitor needs no descriptor of a large free block */
    ss_descriptors_fn *visit;
    void *arg;
};

static size_t copy_run(const struct ss_kernel *kernel, uint64_t address, uint8_t *copy,
                       size_t wanted)
{
    struct ss_source *source = kernel->host.source;
    size_t count =
        source->ops->read(source, address, copy, wanted * kernel->page.size) / kernel->page.size;

    return count - count % SMALLEST_RUN;
}

static bool visit_copies(const struct reading *reading, uint64_t map, uint64_t pfn, uint8_t *copy)
{
    struct ss_kernel *kernel = reading->kernel;
    size_t size = kernel->page.size;

    for (uint64_t end = pfn + kernel->part_pages; pfn < end;) {
        size_t wanted = SS_MIN(end - pfn, COPIED_RUN - pfn % COPIED_RUN);
        uint64_t address = map + pfn * size;
        size_t count = copy_run(kernel, address, copy, SMALLEST_RUN);
        uint64_t unused =
            count && reading->skips_free ? ss_kernel_free_pages(&kernel->host, copy) : 0;

        /* The head of a free block speaks for all of it, and spares decompressing the rest. */
        if (unused >= SMALLEST_RUN && pfn % unused == 0) {
            pfn += unused;
            continue;
        }
        if (count)
            count += copy_run(kernel, address + count * size, copy + count * size, wanted - count);
        if (count && !reading->visit(reading->arg, pfn, count, copy))
            return false;
        if (!count && !is_absent_by_design(kernel, address, SMALLEST_RUN * size) &&
            !atomic_exchange(&kernel->host.scan_incomplete, true))
            ss_note(kernel->host.log, SS_NOTE_UNREADABLE,
                    "some page descriptors are missing, and their slabs are not counted");
        pfn += count ?: SMALLEST_RUN;
    }
    return true;
}

static bool read_part(const struct reading *reading, size_t part)
{
    struct ss_kernel *kernel = reading->kernel;
    struct ss_source *source = kernel->host.source;
    size_t size = kernel->page.size;
    uint64_t pfn, map = section_of_part(kernel, part, &pfn)->map;
    const void *in_place =
        source->ops->map ? source->ops->map(source, map + pfn * size, kernel->part_pages * size)
                         : NULL;

    if (in_place)
        return reading->visit(reading->arg, pfn, kernel->part_pages, in_place);

    uint8_t *copy = malloc(COPIED_RUN * size);
    bool done = copy ? visit_copies(reading, map, pfn, copy) : ss_no_memory(source->log);

    free(copy);
    return done;
}

bool ss_kernel_each_descriptors(struct ss_host *host, size_t part, ss_descriptors_fn *visit,
                                void *arg)
{
    return read_part(&(struct reading){ss_kernel_of(host), false, visit, arg}, part);
}

struct scan {
    const struct ss_kernel *kernel;
    uint64_t map;
    ss_page_fn *visit;
    void *arg;
};

static struct ss_page block_at(const struct ss_kernel *kernel, enum ss_page_kind kind, uint64_t map,
                               uint64_t pfn, unsigned order)
{
    return (struct ss_page){kind, map + pfn * kernel->page.size,
                            kernel->direct_base + (pfn << kernel->page_shift),
                            1ULL << (kernel->page_shift + order)};
}

static bool is_guarded(const struct ss_kernel *kernel, uint64_t address)
{
    return address - kernel->kfence.pool < kernel->kfence.bytes;
}

static bool scan_run(void *arg, uint64_t first_pfn, size_t count, const void *pages)
{
    const struct scan *scan = arg;
    const struct ss_page_layout layout = scan->kernel->page;

    for (size_t i = 0; i < count; i++) {
        const uint8_t *descriptor = (const uint8_t *)pages + i * layout.size;
        bool is_slab = has_mark(descriptor, layout.slab);

        if ((!is_slab && !has_mark(descriptor, layout.large)) || has_mark(descriptor, layout.tail))
            continue;

        /* A block is aligned to its size, so a head is never the last of a run. */
        unsigned order = i % 2 ? 0 : order_of(&layout, descriptor);
        struct ss_page page = block_at(scan->kernel, is_slab ? SS_PAGE_SLAB : SS_PAGE_LARGE,
                                       scan->map, first_pfn + i, order);

        if (!is_guarded(scan->kernel, page.base) && !scan->visit(scan->arg, &page, descriptor))
            return false;
    }
    return true;
}

bool ss_kernel_scan(struct ss_host *host, size_t part, ss_page_fn *visit, void *arg)
{
    struct ss_kernel *kernel = ss_kernel_of(host);
    uint64_t pfn;
    struct scan scan = {kernel, section_of_part(kernel, part, &pfn)->map, visit, arg};

    /* In memory that moves, the block may have been split and handed out by now. */
    return read_part(&(struct reading){kernel, !host->source->changing, scan_run, &scan}, part);
}

bool ss_kernel_is_tail(struct ss_host *host, const void *descriptor)
{
    return has_mark(descriptor, ss_kernel_of(host)->page.tail);
}

uint64_t ss_kernel_free_pages(struct ss_host *host, const void *descriptor)
{
    const struct ss_page_layout *layout = &ss_kernel_of(host)->page;
    uint64_t order = ss_get(layout->buddy_order, descriptor);

    /* Before Linux 6.10 a slab's counters share the word with the mark. */
    if (!has_mark(descriptor, layout->buddy) || has_mark(descriptor, layout->slab) ||
        has_mark(descriptor, layout->tail) || order > MAX_BUDDY_ORDER)
        return 0;
    return 1ULL << order;
}

/* Reads the descriptor, and that of the first tail behind a head. */
static bool read_descriptor(const struct ss_kernel *kernel, uint64_t map, uint64_t pfn,
                            uint8_t descriptor[2 * SS_MAX_PAGE_STRUCT])
{
    size_t size = kernel->page.size;

    return ss_read(kernel->host.source, map + pfn * size, descriptor, size) &&
           (!has_mark(descriptor, kernel->page.head) || has_mark(descriptor, kernel->page.tail) ||
            ss_read(kernel->host.source, map + (pfn + 1) * size, descriptor + size, size));
}

/*
 * A tail has the address of its head: from Linux 4.4 plus one, which the division drops. From 7.1
 * it may have a mask that makes that address from its own.
 */
static uint64_t head_of(const struct ss_kernel *kernel, uint64_t map, uint64_t pfn,
                        const uint8_t *descriptor)
{
    uint64_t size = kernel->page.size, address = map + pfn * size;
    uint64_t link = ss_word(kernel->host.source, descriptor + kernel->page.link_offset);
    uint64_t back = (address - (link - 1)) / size;

    if (back >> MAX_ORDER)
        back = (address - (address & link)) / size;
    return back >> MAX_ORDER ? pfn : pfn - back;
}

static void find_free_block(struct ss_kernel *kernel, uint64_t map, uint64_t pfn,
                            struct ss_page *page)
{
    uint8_t descriptor[2 * SS_MAX_PAGE_STRUCT];

    for (unsigned order = 0; order <= MAX_BUDDY_ORDER; order++) {
        uint64_t first = pfn >> order << order;
        uint64_t pages = read_descriptor(kernel, map, first, descriptor)
                             ? ss_kernel_free_pages(&kernel->host, descriptor)
                             : 0;

        if (pfn - first < pages) {
            *page = block_at(kernel, SS_PAGE_FREE, map, first, __builtin_ctzll(pages));
            return;
        }
    }
}

void ss_kernel_page_at(struct ss_host *host, uint64_t address, struct ss_page *page)
{
    struct ss_kernel *kernel = ss_kernel_of(host);
    const struct ss_page_layout *layout = &kernel->page;
    /* The bit below a tag tells the kernel's addresses from a process's. */
    uint64_t untagged =
        address & host->tag_mask >> 1 & ~host->tag_mask ? address | host->tag_mask : address;
    uint64_t pfn = (untagged - kernel->direct_base) >> kernel->page_shift;
    const struct ss_section *section = ss_vec_around(&kernel->sections, pfn);
    uint8_t descriptor[2 * SS_MAX_PAGE_STRUCT];

    *page = (struct ss_page){kernel->sections_lost && ss_is_kernel_address(host->source, address)
                                 ? SS_PAGE_UNREADABLE
                                 : SS_PAGE_NONE};
    if (!section)
        return;
    *page = block_at(kernel, is_guarded(kernel, untagged) ? SS_PAGE_GUARDED : SS_PAGE_UNREADABLE,
                     section->map, pfn, 0);
    if (page->kind == SS_PAGE_GUARDED || !read_descriptor(kernel, section->map, pfn, descriptor))
        return;

    uint64_t head =
        has_mark(descriptor, layout->tail) ? head_of(kernel, section->map, pfn, descriptor) : pfn;

    if (head != pfn && !read_descriptor(kernel, section->map, head, descriptor))
        return;
    page->kind = SS_PAGE_OTHER;
    if (has_mark(descriptor, layout->tail) || (pfn - head) >> order_of(layout, descriptor))
        return;
    *page = block_at(kernel,
                     has_mark(descriptor, layout->slab)    ? SS_PAGE_SLAB
                     : has_mark(descriptor, layout->large) ? SS_PAGE_LARGE
                                                           : SS_PAGE_OTHER,
                     section->map, head, order_of(layout, descriptor));
    if (page->kind == SS_PAGE_OTHER && !has_mark(descriptor, layout->head))
        find_free_block(kernel, section->map, pfn, page);
}
