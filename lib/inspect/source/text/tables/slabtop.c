/* slabtop -o: of procps up to 4.0.6 and our own, with and without --human. */
#include "source/text/tables/form.h"

enum {
    FIGURES = 7
};

static const struct {
    const char *label;
    uint64_t unit; /* of a figure that names none */
    enum slabscope_total first;
    size_t count;
    enum ss_heading heading;
} summaries[] = {
    {"Active / Total Objects", 1, SLABSCOPE_LIVE_OBJECTS, 2, SS_FIRST_HEADING},
    {"Active / Total Slabs", 1, SLABSCOPE_ACTIVE_SLABS, 2, SS_SECOND_HEADING},
    {"Active / Total Caches", 1, SLABSCOPE_ACTIVE_CACHES, 2, SS_OTHER_HEADING},
    {"Active / Total Size", 1024, SLABSCOPE_LIVE_BYTES, 2, SS_OTHER_HEADING},
    {"Minimum / Average / Maximum Object", 1024, SLABSCOPE_MIN_SIZE, 3, SS_OTHER_HEADING},
};

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    for (size_t i = 0; i < SS_COUNT(summaries); i++) {
        const char *colon = ss_match(text, summaries[i].label) ? strchr(text, ':') : NULL;
        struct ss_words words;
        double figure;

        if (!colon)
            continue;
        ss_split_words(colon + 1, &words);
        for (size_t n = 0; n < summaries[i].count && 2 * n < words.count; n++)
            if (ss_read_size(words.at[2 * n], summaries[i].unit, &figure))
                ss_state_total(stated, summaries[i].first + n, (uint64_t)(figure + 0.5));
        return summaries[i].heading;
    }
    return ss_match(text, "OBJS ACTIVE USE") ? SS_OTHER_HEADING : SS_NO_HEADING;
}

static bool resembles(const struct ss_words *words)
{
    uint64_t values[2];

    return words->count > 3 && ss_read_counts(words->at, 2, values) &&
           ss_read_count(words->at[2], "%", values);
}

static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    struct slabscope_cache *cache = &parsed->row.cache;
    uint64_t objects[2], slabs[2];
    double size, bytes;

    (void)headed;
    if (words->count <= FIGURES || !resembles(words) || !ss_read_counts(words->at, 2, objects) ||
        !ss_read_size(words->at[3], 0, &size) || !ss_read_counts(words->at + 4, 2, slabs) ||
        !ss_read_size(words->at[6], 1024, &bytes) || slabs[1] > UINT32_MAX || size > 1e9 ||
        ss_is_digit(strchrnul(words->at[3], ' ')[-1]))
        return false;
    cache->size = (uint32_t)size;
    /* "0.19K": slots are multiples of 8 bytes, so the nearest of those is taken. */
    if (strchrnul(words->at[3], ' ')[-1] != 'B')
        cache->size = (uint32_t)(size / 8 + 0.5) * 8;
    cache->total_objects = objects[0];
    cache->live_objects = objects[1];
    cache->slabs = cache->active_slabs = slabs[0];
    cache->objects_per_slab = slabs[1];
    cache->bytes = (uint64_t)bytes;
    return ss_name_from(words, FIGURES, parsed);
}

/* 0.12K may be 120 bytes or 128. The number of objects in a slab tells which. */
static void settle_size(struct slabscope_cache *cache, uint64_t slab_bytes)
{
    uint32_t size = cache->size, objects = cache->objects_per_slab;

    if (size > 8 && (uint64_t)size * objects > slab_bytes &&
        (uint64_t)(size - 8) * objects <= slab_bytes)
        size -= 8;
    else if (size && slab_bytes / size != objects && slab_bytes / (size + 8) == objects &&
             (size + 8) * 100ULL <= (size * 100ULL + 512) / 1024 * 1024 + 512)
        size += 8;
    cache->size = cache->object_size = size;
}

static void finish(struct ss_census *census, bool titled)
{
    (void)titled;
    census->rounded = true;
    ss_derive_pages(census);
    ss_vec_each(row, &census->rows)
        settle_size(&row->cache, (uint64_t)row->cache.pages_per_slab * census->page_size);
    census->partial = !ss_is_stated(&census->stated, SLABSCOPE_CACHES) ||
                      census->stated.total[SLABSCOPE_CACHES] > census->rows.count;
}

const struct ss_form ss_slabtop_form = {.name = "slabtop",
                                        .rank = 4,
                                        .heading = read_heading,
                                        .row = read_row,
                                        .resembles = resembles,
                                        .finish = finish};
