/* Finds SLOB's pages, walks its three lists, and counts the blocks. */
#include "model/slob/slob.h"

#include <inttypes.h>

#define AT(member) offsetof(struct slob_layout, member)
#define UNLISTED (SS_SLOB_LISTS - 1)

static const struct ss_wanted wanted[] = {
    {NULL, "freelist", AT(freelist)},   {NULL, "units", AT(free_units)},
    {NULL, "slab_list", AT(list)},      {"slob_block", "units", AT(units)},
    {"slob_block", "check", AT(check)}, {"slob_block", "next", AT(next)},
};

static const struct {
    const char *name;
    size_t into;
} constants[] = {
    {"SLOB_UNIT", AT(unit)},        {"SLOB_HEADER", AT(header)}, {"SLOB_FIRST", AT(first)},
    {"SLOB_UNITS", AT(page_units)}, {"SLOB_MIXER", AT(mixer)},   {"SLOB_LIVE", AT(live)},
    {"SLOB_FREE", AT(free)},
};

static const struct {
    const char *name, *symbol;
} lists[SS_SLOB_LISTS] = {
    {"small", "free_slob_small"},
    {"medium", "free_slob_medium"},
    {"large", "free_slob_large"},
    {"full"},
};

struct reading {
    struct ss_heap *heap;
    SS_VEC(struct slob_page) pages;
    unsigned list;    /* the one being walked or counted */
    uint32_t largest; /* free block of the page being counted */
};

/* Every read of a header relies on this. */
static bool is_possible(const struct ss_heap *heap, const struct slob_layout *layout)
{
    return layout->header < layout->unit && layout->unit >= 8 &&
           ss_sizeof(heap->host->types, "slob_block") <= (uint64_t)layout->unit &&
           layout->first + layout->page_units * layout->unit <= SS_SLOB_PAGE;
}

static bool read_layout(struct ss_heap *heap)
{
    struct slob_layout *layout = heap->layout = calloc(1, sizeof(*layout));
    const char *lacking = NULL;

    if (!layout)
        return ss_no_memory(heap->log);
    if (!ss_read_slot_layout(heap, &layout->slot) ||
        !ss_read_fields(heap, layout, wanted, SS_COUNT(wanted)))
        return false;
    for (size_t i = 0; i < SS_COUNT(constants); i++) {
        int64_t *value = (int64_t *)((char *)layout + constants[i].into);

        if (!ss_enumerator(heap->host->types, constants[i].name, value) || *value < 0 ||
            *value > UINT16_MAX)
            lacking = constants[i].name;
    }
    for (size_t i = 0; i < UNLISTED; i++)
        if (!ss_address_of(heap->host->symbols, lists[i].symbol, &layout->heads[i]))
            lacking = lists[i].symbol;
    return (!lacking && is_possible(heap, layout)) ||
           ss_fail(heap->log,
                   "unknown allocator layout: this SLOB has no usable %s. It is damaged, or needs "
                   "a newer Slabscope",
                   lacking ? lacking : "block format");
}

static void decode_cache(struct ss_heap *heap, const void *bytes, struct ss_cache *cache)
{
    const struct slob_layout *layout = heap->layout;

    ss_decode_slot(heap, &layout->slot, bytes, cache);
}

static bool add_page(void *arg, const struct ss_page *page, const void *descriptor)
{
    struct reading *reading = arg;
    struct ss_heap *heap = reading->heap;
    const struct slob_layout *layout = heap->layout;

    if (page->kind == SS_PAGE_LARGE) {
        if (!ss_vec_add(&heap->large))
            return ss_no_memory(heap->log);
        heap->large.at[heap->large.count - 1] = *page;
    } else if (page->kind == SS_PAGE_OTHER) {
        if (!ss_vec_add(&reading->pages))
            return ss_no_memory(heap->log);
        reading->pages.at[reading->pages.count - 1] =
            (struct slob_page){page->descriptor, page->base, ss_get(layout->freelist, descriptor),
                               ss_get(layout->free_units, descriptor), UNLISTED};
    }
    return true;
}

static int by_descriptor(const void *left, const void *right)
{
    return SS_COMPARE(((const struct slob_page *)left)->descriptor,
                      ((const struct slob_page *)right)->descriptor);
}

static int by_base(const void *left, const void *right)
{
    return SS_COMPARE(((const struct ss_page *)left)->base, ((const struct ss_page *)right)->base);
}

static struct slob_page *page_of(const struct reading *reading, uint64_t descriptor)
{
    struct slob_page key = {.descriptor = descriptor};

    if (!reading->pages.count)
        return NULL;
    return bsearch(&key, reading->pages.at, reading->pages.count, sizeof(key), by_descriptor);
}

static bool is_page(void *arg, uint64_t descriptor)
{
    return page_of(arg, descriptor);
}

static bool is_listed(void *arg, uint64_t descriptor)
{
    const struct slob_page *page = page_of(arg, descriptor);

    return page && page->list != UNLISTED;
}

static enum ss_step list_page(void *arg, uint64_t descriptor, bool backwards)
{
    (void)backwards;
    page_of(arg, descriptor)->list = ((struct reading *)arg)->list;
    return SS_STEP_NEXT;
}

static bool walk_lists(struct reading *reading)
{
    const struct slob_layout *layout = reading->heap->layout;
    bool whole = true;

    for (reading->list = 0; reading->list < UNLISTED; reading->list++) {
        struct ss_walk walk = {
            .heap = reading->heap,
            .what = lists[reading->list].symbol,
            .head = layout->heads[reading->list],
            .link_offset = layout->list.offset,
            .seen = is_listed,
            .member = is_page,
            .visit = list_page,
            .arg = reading,
        };

        whole &= ss_walk_list(&walk) == SS_STEP_NEXT;
    }
    return whole;
}

/* A page joins or leaves its list after its count of free units has changed. */
static void check_listing(struct ss_heap *heap, const struct slob_page *page)
{
    struct ss_fault fault = {.kind = SS_FAULT_LIST,
                             .transient = true,
                             .slab = page->descriptor,
                             .address = page->descriptor};

    if ((page->list == UNLISTED) != !page->free_units)
        ss_add_fault(heap, NULL, fault, "the page at %#" PRIx64 " %s", page->base,
                     page->free_units ? "has free blocks, but is on no list"
                                      : "is full, but is on a list");
}

static void count_block(void *arg, const struct ss_slob_block *block)
{
    struct reading *reading = arg;
    struct ss_slob_census *census = &((struct slob_layout *)reading->heap->layout)->census;
    struct ss_slob_list *list = &census->lists[reading->list];
    unsigned bucket = 31 - __builtin_clz(block->bytes);

    if (block->live) {
        list->live_blocks++;
        list->live_bytes += block->bytes;
        return;
    }
    list->free_blocks++;
    list->free_bytes += block->bytes;
    census->free_by_size[bucket].blocks++;
    census->free_by_size[bucket].bytes += block->bytes;
    reading->largest = SS_MAX(reading->largest, block->bytes);
}

static bool count_pages(struct reading *reading, bool lists_whole)
{
    struct ss_heap *heap = reading->heap;
    struct ss_slob_census *census = &((struct slob_layout *)heap->layout)->census;

    *census = (struct ss_slob_census){0};
    for (size_t i = 0; i < SS_SLOB_LISTS; i++)
        census->lists[i].name = lists[i].name;
    ss_vec_each(page, &reading->pages) {
        size_t done = page - reading->pages.at;

        if (done % 1024 == 0 &&
            !ss_progress(heap->log, "reading pages", done, reading->pages.count))
            return false;
        if (lists_whole)
            check_listing(heap, page);
        reading->list = page->list;
        reading->largest = 0;
        census->lost_bytes += slob_walk_page(heap, page, count_block, reading);
        census->lists[page->list].pages++;
        census->lists[page->list].largest_sum += reading->largest;
        census->largest_free = SS_MAX(census->largest_free, (uint64_t)reading->largest);
    }
    if (census->lost_bytes && !heap->source->changing)
        ss_note(heap->log,
                heap->host->ops->busy(heap->host, 0) ? SS_NOTE_IN_FLIGHT : SS_NOTE_UNREADABLE,
                "the blocks in %" PRIu64 " bytes of SLOB's pages are unknown", census->lost_bytes);
    return true;
}

static bool load(struct ss_heap *heap)
{
    struct reading reading = {heap};
    bool done = true;

    ss_note(heap->log, SS_NOTE_INFO,
            "SLOB records no owners: its caches share pages, so none has objects or slabs to show");
    for (size_t part = 0; done && part < heap->host->scan_parts; part++)
        done = heap->host->ops->scan(heap->host, part, add_page, &reading);
    ss_vec_sort(&heap->large, by_base);
    ss_vec_sort(&reading.pages, by_descriptor);
    done = done && count_pages(&reading, walk_lists(&reading));
    ss_vec_free(&reading.pages);
    return done;
}

/* Only large allocations have tracks that a reader can find. */
static bool decode_track(const struct ss_heap *heap, const uint8_t *bytes, struct ss_track *track)
{
    return ss_decode_track(heap, &((const struct slob_layout *)heap->layout)->slot, bytes, track);
}

const struct ss_allocator ss_slob = {
    .name = "slob",
    .read_layout = read_layout,
    .decode_cache = decode_cache,
    .decode_track = decode_track,
    .load = load,
};
