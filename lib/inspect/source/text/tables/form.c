#include "source/text/tables/form.h"

void ss_derive_bytes(struct ss_census *census)
{
    census->page_size = ss_infer_page_size(census);
    ss_vec_each(row, &census->rows)
        row->cache.bytes =
            ss_times(row->cache.slabs, (uint64_t)row->cache.pages_per_slab * census->page_size);
}

/*
 * A slab is a power of two of pages, which makes rounded bytes exact again. Without bytes it is
 * the least one that holds its objects.
 */
void ss_derive_pages(struct ss_census *census)
{
    ss_vec_each(row, &census->rows) {
        struct slabscope_cache *cache = &row->cache;
        uint64_t given = cache->slabs ? cache->bytes / cache->slabs : 0;
        uint64_t least =
            given ? given - given / 4
                  : ss_minus(cache->size, census->rounded ? 8 : 0) * cache->objects_per_slab;
        uint64_t slab_bytes = census->page_size;

        while (slab_bytes < least && slab_bytes < 1ULL << 32)
            slab_bytes *= 2;
        cache->pages_per_slab = slab_bytes / census->page_size;
        if (!given ||
            (given >= slab_bytes - slab_bytes / 8 && given <= slab_bytes + slab_bytes / 8))
            cache->bytes = ss_times(cache->slabs, slab_bytes);
    }
}

bool ss_name_before(const struct ss_words *words, size_t end, struct ss_parsed_row *parsed)
{
    bool numbered = end > 1 && ss_read_count(words->at[0], "", &(uint64_t){0});

    return ss_copy_text(parsed->name, sizeof(parsed->name), words->at[numbered], words->at[end]);
}

bool ss_name_from(const struct ss_words *words, size_t start, struct ss_parsed_row *parsed)
{
    const char *name = start < words->count ? words->at[start] : NULL;

    return name && ss_copy_text(parsed->name, sizeof(parsed->name), name, name + strlen(name));
}
