/* kmem -s of crash. Up to its release 7.2.3 the name came second; since then it comes last. */
#include "source/text/tables/form.h"

enum {
    WORDS = 7
};

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    (void)stated;
    if (ss_match(text, "crash> kmem -s"))
        return SS_OTHER_HEADING;
    return ss_match(text, "CACHE OBJSIZE ALLOCATED") || ss_match(text, "CACHE NAME OBJSIZE")
               ? SS_SECOND_HEADING
               : SS_NO_HEADING;
}

/* crash prints "?" for what it could not count. */
static bool resembles(const struct ss_words *words)
{
    return words->count == WORDS && strspn(words->text, SS_HEX_DIGITS) >= 8 &&
           strstr(words->text, " ? ");
}

static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    struct slabscope_cache *cache = &parsed->row.cache;
    uint64_t figures[4], kibibytes;

    (void)headed;
    if (words->count < WORDS)
        return false;
    const char *rest = ss_match(words->text, "%x", &cache->address);
    size_t first = ss_read_count(words->at[5], "k", &kibibytes) ? 1 : words->count - 5;

    if (!rest || *rest != ' ' || rest - words->text < 6 ||
        !ss_read_counts(words->at + first, 4, figures) ||
        !ss_read_count(words->at[first + 4], "k", &kibibytes) || !figures[0] ||
        (figures[0] | kibibytes << 10) > UINT32_MAX)
        return false;
    cache->size = cache->object_size = figures[0];
    cache->live_objects = figures[1];
    cache->total_objects = figures[2];
    cache->slabs = cache->active_slabs = figures[3];
    cache->objects_per_slab =
        SS_MIN(figures[3] ? figures[2] / figures[3] : (kibibytes << 10) / figures[0], UINT32_MAX);
    cache->pages_per_slab = SS_MIN(kibibytes / 4, UINT32_MAX);
    if (first == 1)
        return ss_name_from(words, WORDS - 1, parsed);
    return ss_copy_text(parsed->name, sizeof(parsed->name), words->at[1], words->at[first]);
}

static void finish(struct ss_census *census, bool titled)
{
    (void)titled;
    ss_vec_each(row, &census->rows)
        row->cache.bytes = ss_times(row->cache.slabs, (uint64_t)row->cache.pages_per_slab * 4096);
    census->no_slot_sizes = true;
    census->partial = census->rows.count < 2 || !ss_has_last_cache(census);
}

const struct ss_form ss_crash_form = {.name = "crash's kmem -s",
                                      .rank = 7,
                                      .in_text = true,
                                      .heading = read_heading,
                                      .row = read_row,
                                      .resembles = resembles,
                                      .finish = finish};
