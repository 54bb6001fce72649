/* libkmem's page layer: chunks that start with the descriptors of their pages, and huge blocks. */
#include <inttypes.h>

#include "model/process/process_host.h"

enum {
    LEAST_REDZONE = 16,
    BATCH = 64, /* descriptors in one read */
};

static uint64_t descriptor_at(const struct kmem_layout *layout, uint64_t chunk, size_t page)
{
    return chunk + layout->chunk_pages.offset + page * layout->descriptor_size;
}

static bool in_flux(const struct process_host *self)
{
    return self->host.source->changing || ss_kmem_global(self, "kmem_page_lock");
}

static void report_gap(struct process_host *self, const char *what, uint64_t address)
{
    self->host.scan_incomplete = true;
    if (self->host.source->changing || (in_flux(self) && !self->process.truncated))
        ss_note(self->host.log, SS_NOTE_IN_FLIGHT, "%s was changing as it was read", what);
    else
        ss_note(self->host.log, SS_NOTE_UNREADABLE,
                "%s at %#" PRIx64 " is missing or damaged, so some slabs or blocks may be left out",
                what, address);
}

/* The first descriptor of a chunk is that of the header itself. */
static bool is_chunk(const struct process_host *self, uint64_t address)
{
    return ss_kmem_member(self, descriptor_at(&self->layout, address, 0),
                          self->layout.block.address) == address;
}

/* For those between two breaks in the list. */
static bool search_for_chunks(struct process_host *self)
{
    size_t tries = 0;

    ss_vec_each(mapping, &self->process.mappings) {
        uint64_t at = (mapping->start + KMEM_CHUNK - 1) / KMEM_CHUNK * KMEM_CHUNK;

        if (!mapping->writable || mapping->path)
            continue;
        for (; at && at < mapping->end && tries++ < KMEM_MAX_LIST; at += KMEM_CHUNK) {
            if (!is_chunk(self, at))
                continue;
            if (!ss_vec_add(&self->chunks))
                return ss_no_memory(self->host.log);
            self->chunks.at[self->chunks.count - 1] = at;
        }
    }
    ss_kmem_sort_list(&self->chunks);
    return true;
}

bool ss_kmem_find_chunks(struct process_host *self)
{
    uint64_t chunks = ss_described_symbol(&self->description, "kmem_chunks");
    uint64_t huge = ss_described_symbol(&self->description, "kmem_huge_blocks");

    self->chunks.count = self->huge.count = 0;
    self->host.scan_incomplete = false;
    if (!ss_kmem_list(self, huge, self->layout.huge_list, &self->huge))
        report_gap(self, "part of the list of huge blocks", huge);
    if (!ss_kmem_list(self, chunks, self->layout.chunk_list, &self->chunks)) {
        report_gap(self, "part of the list of chunks", chunks);
        if (!search_for_chunks(self))
            return false;
    }
    self->host.scan_parts = self->chunks.count + 1;
    return true;
}

static enum ss_page_kind kind_of(const struct kmem_layout *layout, int64_t type)
{
    if (type == layout->type.slab)
        return SS_PAGE_SLAB;
    if (type == layout->type.large)
        return SS_PAGE_LARGE;
    if (type == layout->type.free)
        return SS_PAGE_FREE;
    return type == layout->type.none ? SS_PAGE_NONE : SS_PAGE_OTHER;
}

/* The redzone runs to the end of a page. */
static void decode_large(const struct kmem_layout *layout, const void *bytes, struct ss_page *page)
{
    uint64_t size = SS_MIN(ss_get(layout->block.requested, bytes), page->bytes);
    uint64_t guarded = (size + LEAST_REDZONE + KMEM_PAGE - 1) / KMEM_PAGE * KMEM_PAGE;

    page->object = page->base;
    page->object_size = size;
    if (layout->large_redzones)
        page->redzone = SS_MIN(guarded, page->bytes) - size;
    if (layout->large_tracks)
        page->track = page->descriptor + layout->block.track.offset;
}

/* False if the descriptor cannot be that of a block at `base` with this much room. */
static bool decode(const struct kmem_layout *layout, const void *bytes, uint64_t descriptor,
                   uint64_t base, uint64_t room, struct ss_page *page)
{
    *page = (struct ss_page){
        .kind = kind_of(layout, ss_get(layout->block.type, bytes)),
        .descriptor = descriptor,
        .base = base,
        .bytes = ss_get(layout->block.nr_pages, bytes) * KMEM_PAGE,
    };
    if (page->kind == SS_PAGE_LARGE)
        decode_large(layout, bytes, page);
    return page->bytes && page->bytes <= room && ss_get(layout->block.address, bytes) == base;
}

static bool decode_in_chunk(const struct kmem_layout *layout, const void *bytes, uint64_t chunk,
                            size_t index, struct ss_page *page)
{
    return decode(layout, bytes, descriptor_at(layout, chunk, index), chunk + index * KMEM_PAGE,
                  KMEM_CHUNK - index * KMEM_PAGE, page);
}

static bool read_huge(const struct process_host *self, uint64_t huge, void *bytes,
                      struct ss_page *page)
{
    const struct kmem_layout *layout = &self->layout;
    uint64_t descriptor = huge + layout->huge_block.offset;
    uint64_t end = huge + ss_kmem_member(self, huge, layout->huge_mapped);

    if (!ss_read(self->host.source, descriptor, bytes, layout->descriptor_size) ||
        !ss_vec_around(&self->process.mappings, end - 1))
        return false;

    uint64_t base = ss_get(layout->block.address, bytes);

    return huge < base && base < end && decode(layout, bytes, descriptor, base, end - base, page);
}

static bool scan_huge(struct process_host *self, ss_page_fn *visit, void *arg)
{
    uint8_t bytes[KMEM_MAX_DESCRIPTOR];
    struct ss_page page;

    ss_vec_each(huge, &self->huge) {
        if (!read_huge(self, *huge, bytes, &page))
            report_gap(self, "the header of a huge block", *huge);
        else if (page.kind == SS_PAGE_LARGE && !visit(arg, &page, bytes))
            return false;
    }
    return true;
}

static bool scan_batch(struct process_host *self, uint64_t chunk, size_t first,
                       const uint8_t *bytes, ss_page_fn *visit, void *arg)
{
    const struct kmem_layout *layout = &self->layout;
    struct ss_page page;

    for (size_t i = first; i < first + BATCH; i++, bytes += layout->descriptor_size) {
        int64_t type = ss_get(layout->block.type, bytes);

        if (type != layout->type.slab && type != layout->type.large && type != layout->type.slob)
            continue;
        if (!decode_in_chunk(layout, bytes, chunk, i, &page))
            report_gap(self, "the descriptor of a block", page.descriptor);
        else if (!visit(arg, &page, bytes))
            return false;
    }
    return true;
}

/* Pages of SLOB are visited too, as SS_PAGE_OTHER. */
bool ss_kmem_scan(struct ss_host *host, size_t part, ss_page_fn *visit, void *arg)
{
    struct process_host *self = process_host_of(host);
    uint8_t scratch[BATCH * KMEM_MAX_DESCRIPTOR];

    if (part == self->chunks.count)
        return scan_huge(self, visit, arg);

    uint64_t chunk = self->chunks.at[part];

    for (size_t first = 0; first < KMEM_CHUNK_PAGES; first += BATCH) {
        const uint8_t *bytes = ss_view(host->source, descriptor_at(&self->layout, chunk, first),
                                       BATCH * self->layout.descriptor_size, scratch);

        if (!bytes)
            report_gap(self, "the header of a chunk", chunk);
        else if (!scan_batch(self, chunk, first, bytes, visit, arg))
            return false;
    }
    return true;
}

/* A block's only descriptor is that of its first page. */
static bool find_in_chunk(const struct process_host *self, uint64_t chunk, size_t index,
                          struct ss_page *page)
{
    const struct kmem_layout *layout = &self->layout;
    uint8_t scratch[BATCH * KMEM_MAX_DESCRIPTOR];
    const uint8_t *batch = NULL;

    for (size_t i = index + 1; i--;) {
        if (!batch || i % BATCH == BATCH - 1)
            batch = ss_view(self->host.source, descriptor_at(layout, chunk, i - i % BATCH),
                            BATCH * layout->descriptor_size, scratch);
        if (!batch)
            return false;

        bool sane =
            decode_in_chunk(layout, batch + i % BATCH * layout->descriptor_size, chunk, i, page);

        if (page->kind != SS_PAGE_NONE)
            return sane;
    }
    return false;
}

static uint64_t last_up_to(const ss_address_list *list, uint64_t address)
{
    size_t count = ss_count_up_to(list->at, list->count, sizeof(*list->at), address);

    return count ? list->at[count - 1] : 0;
}

void ss_kmem_page_at(struct ss_host *host, uint64_t address, struct ss_page *page)
{
    const struct process_host *self = process_host_of(host);
    uint64_t chunk = last_up_to(&self->chunks, address), huge = last_up_to(&self->huge, address);
    uint8_t bytes[KMEM_MAX_DESCRIPTOR];

    if (chunk && address - chunk < KMEM_CHUNK) {
        if (!find_in_chunk(self, chunk, (address - chunk) / KMEM_PAGE, page))
            *page = (struct ss_page){SS_PAGE_UNREADABLE};
        else if (address - page->base >= page->bytes)
            *page = (struct ss_page){SS_PAGE_OTHER, .base = address & -KMEM_PAGE, KMEM_PAGE};
    } else if (ss_kmem_in_guard_pool(self, address)) {
        *page = (struct ss_page){SS_PAGE_GUARDED, .base = address & -KMEM_PAGE, KMEM_PAGE};
    } else if (!huge || !read_huge(self, huge, bytes, page) ||
               address - page->base >= page->bytes) {
        /* What a cut core has lost may well have been a chunk. */
        bool lost = host->scan_incomplete && ss_vec_around(&self->process.mappings, address) &&
                    !ss_read(host->source, address, bytes, 1);

        *page = (struct ss_page){lost ? SS_PAGE_UNREADABLE : SS_PAGE_NONE};
    }
}
