/* vmstat -m. Its column "Pages" holds the objects of a slab, and it repeats its heading. */
#include "source/text/tables/form.h"

enum {
    FIGURES = 4
};

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    (void)stated;
    return ss_match(text, "Cache Num Total Size Pages") ? SS_SECOND_HEADING : SS_NO_HEADING;
}

/* Whole slabs, each of which fills most of a power of two of pages. */
static bool adds_up(const struct slabscope_cache *cache)
{
    uint64_t used = (uint64_t)cache->size * cache->objects_per_slab, slab = 4096;

    while (slab < used && slab < 1U << 22)
        slab *= 2;
    return used <= slab && used >= slab - slab / 4 && cache->live_objects <= cache->total_objects &&
           cache->total_objects % cache->objects_per_slab == 0;
}

static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    struct slabscope_cache *cache = &parsed->row.cache;
    uint64_t figures[FIGURES];

    if (words->count != FIGURES + 1 || !ss_read_counts(words->at + 1, FIGURES, figures) ||
        !figures[2] || !figures[3] || (figures[2] | figures[3]) > UINT32_MAX ||
        !ss_name_before(words, 1, parsed) || strchr(parsed->name, '\0')[-1] == ':' ||
        !parsed->name[strspn(parsed->name, SS_DIGITS)])
        return false;
    cache->live_objects = figures[0];
    cache->total_objects = figures[1];
    cache->size = cache->object_size = figures[2];
    cache->objects_per_slab = figures[3];
    cache->slabs = cache->active_slabs = (figures[1] + figures[3] - 1) / figures[3];
    return headed || adds_up(cache);
}

static void finish(struct ss_census *census, bool titled)
{
    (void)titled;
    ss_derive_pages(census);
    census->partial = true;
}

const struct ss_form ss_vmstat_form = {.name = "vmstat -m",
                                       .rank = 3,
                                       .plain = true,
                                       .heading = read_heading,
                                       .row = read_row,
                                       .finish = finish};
