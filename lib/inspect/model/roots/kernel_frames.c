#include "model/roots/kernel_frames.h"

#include "base/search.h"
#include "model/kernel/memory.h"

struct survey {
    struct ss_frames *frames;
    struct ss_host *host;
    const struct ss_blocks *blocks;
    uint64_t page_bytes; /* sizeof(struct page) */
    struct ss_field flags, refcount, link;
    uint64_t reserved, of_users; /* masks for `flags` */

    uint64_t free_until; /* a pfn */
    bool used;           /* the frame before */
};

static uint64_t flag(struct ss_types *types, const char *name)
{
    int64_t bit;

    return ss_enumerator(types, name, &bit) && bit >= 0 && bit < 64 ? 1ULL << bit : 0;
}

static bool read_layout(struct survey *survey)
{
    struct ss_types *types = survey->host->types;

    survey->page_bytes = ss_sizeof(types, "page");
    survey->flags = ss_field(types, "page", "flags");
    survey->refcount = ss_field(types, "page", "_refcount");
    if (!survey->refcount.exists) /* before Linux 4.7 */
        survey->refcount = ss_field(types, "page", "_count");
    survey->link = ss_field(types, "page", "lru.next");
    survey->reserved = flag(types, "PG_reserved");
    survey->of_users = flag(types, "PG_lru") | flag(types, "PG_swapbacked");
    if (survey->flags.size && survey->refcount.size && survey->link.size && survey->reserved &&
        survey->of_users)
        return true;
    return ss_fail(survey->host->log,
                   "cannot search this kernel: the debug info lacks page.flags, _refcount, lru, "
                   "PG_reserved or PG_lru");
}

/* A block on a CPU's list of free pages has no mark, but its neighbours on the list agree. */
static bool is_on_list(const struct survey *survey, const void *page)
{
    uint64_t next = ss_get(survey->link, page), self, again;

    return ss_is_kernel_address(survey->host->source, next) &&
           ss_read64(survey->host->source, next + 8, &self) && self != next &&
           ss_read64(survey->host->source, self, &again) && again == next;
}

static bool is_used(struct survey *survey, uint64_t pfn, uint64_t address, const void *page)
{
    if (pfn < survey->free_until || ss_block_around(survey->blocks, address))
        return false;
    if (ss_kernel_is_tail(survey->host, page))
        return survey->used;

    uint64_t flags = ss_get(survey->flags, page);

    if (flags & survey->reserved)
        return true;
    if (ss_get(survey->refcount, page))
        return !(flags & survey->of_users);
    survey->free_until = pfn + ss_kernel_free_pages(survey->host, page);
    /* Only the first page of a block is counted, so the others follow it. */
    return survey->used && pfn >= survey->free_until && !is_on_list(survey, page);
}

static bool survey_run(void *arg, uint64_t first_pfn, size_t count, const void *pages)
{
    struct survey *survey = arg;
    uint64_t page_size = survey->host->page_size;

    for (size_t done = 0; done + 64 <= count; done += 64) {
        struct ss_frame_set set = {.first_pfn = first_pfn + done};
        uint64_t address = ss_kernel_direct_address(survey->host, set.first_pfn * page_size);

        for (unsigned i = 0; i < 64; i++) {
            const char *page = (const char *)pages + (done + i) * survey->page_bytes;

            survey->used = is_used(survey, set.first_pfn + i, address + i * page_size, page);
            if (!survey->used)
                continue;
            set.used |= 1ULL << i;
            if (ss_get(survey->flags, page) & survey->reserved)
                set.reserved |= 1ULL << i;
        }
        if (!set.used)
            continue;

        struct ss_frame_set *added = ss_vec_add(&survey->frames->sets);

        if (!added)
            return ss_no_memory(survey->host->log);
        *added = set;
    }
    return true;
}

bool ss_find_frames(struct ss_frames *frames, struct ss_heap *heap, const struct ss_blocks *blocks)
{
    struct ss_host *host = heap->host;
    struct survey survey = {.frames = frames, .host = host, .blocks = blocks};

    if (!read_layout(&survey))
        return false;
    for (size_t part = 0; part < host->scan_parts; part++)
        if (!ss_progress(host->log, "sorting pages", part, host->scan_parts) ||
            !ss_kernel_each_descriptors(host, part, survey_run, &survey))
            return false;
    ss_vec_sort(&frames->sets, ss_compare_addresses);
    return true;
}

bool ss_take_frame(struct ss_frames *frames, uint64_t pfn, bool only_reserved, bool *reserved)
{
    size_t after =
        ss_count_up_to(frames->sets.at, frames->sets.count, sizeof(*frames->sets.at), pfn);
    struct ss_frame_set *set = after ? &frames->sets.at[after - 1] : NULL;
    uint64_t bit = set && pfn - set->first_pfn < 64 ? 1ULL << (pfn - set->first_pfn) : 0;

    if (!bit || !(set->used & bit) || (only_reserved && !(set->reserved & bit)))
        return false;
    set->used &= ~bit;
    *reserved = set->reserved & bit;
    return true;
}
