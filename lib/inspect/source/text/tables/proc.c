/* /proc/slabinfo 2.0 and 2.1. */
#include "source/text/tables/form.h"

enum {
    FIGURES = 5,       /* between the name and the first colon */
    FEWEST_CACHES = 20 /* of any kernel */
};

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    /* The second line is long, and mail wraps it anywhere. */
    static const char *const columns[] = {"<objperslab>", "<pagesperslab>", "<limit>",
                                          "<batchcount>", "<num_slabs>",    "<sharedavail>"};

    (void)stated;
    if (ss_match(text, "slabinfo - version"))
        return SS_FIRST_HEADING;
    if (!strchr(text, '<'))
        return SS_NO_HEADING;
    if (strstr(text, "<active_objs>"))
        return SS_SECOND_HEADING;
    for (size_t i = 0; i < SS_COUNT(columns); i++)
        if (strstr(text, columns[i]))
            return SS_OTHER_HEADING;
    return SS_NO_HEADING;
}

/* Read from the colon outwards, because a name may hold spaces. */
static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    struct slabscope_cache *cache = &parsed->row.cache;
    uint64_t left[FIGURES], right[3];
    size_t colon = FIGURES + 1;

    (void)headed;
    while (colon + 10 <= words->count &&
           !(ss_is_word(words->at[colon], ":") && ss_is_word(words->at[colon + 1], "tunables")))
        colon++;
    const char *const *at = words->at + colon;

    if (colon + 10 > words->count || !ss_is_word(at[5], ":") || !ss_is_word(at[6], "slabdata") ||
        (colon + 10 < words->count && !(ss_is_word(at[10], ":") && strstr(at[10], "stat"))) ||
        !ss_read_counts(at - FIGURES, FIGURES, left) ||
        !ss_read_counts(at + 2, 3, parsed->row.tunables) || !ss_read_counts(at + 7, 3, right) ||
        (left[2] | left[3] | left[4]) > UINT32_MAX)
        return false;
    cache->live_objects = left[0];
    cache->total_objects = left[1];
    cache->size = cache->object_size = left[2];
    cache->objects_per_slab = left[3];
    cache->pages_per_slab = left[4];
    cache->active_slabs = right[0];
    cache->slabs = right[1];
    parsed->row.shared_available = right[2];
    return ss_name_before(words, colon - FIGURES, parsed);
}

static bool resembles(const struct ss_words *words)
{
    return strstr(words->text, ": tunables") || strstr(words->text, ": slabdata");
}

static void finish(struct ss_census *census, bool titled)
{
    ss_derive_bytes(census);
    census->allocator = "slub";
    ss_vec_each(row, &census->rows)
        if (row->tunables[0])
            census->allocator = "slab";
    census->partial =
        !titled && !(census->rows.count >= FEWEST_CACHES && ss_has_last_cache(census));
    census->in_kernel_order = true;
}

const struct ss_form ss_proc_form = {.name = "/proc/slabinfo",
                                     .rank = 8,
                                     .heading = read_heading,
                                     .row = read_row,
                                     .resembles = resembles,
                                     .finish = finish};
