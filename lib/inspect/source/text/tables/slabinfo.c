/* What the kernel's slabinfo and ours print: the list, also within -X, and the reports of -r. */
#include "source/text/tables/form.h"

static enum ss_heading read_list_heading(const char *text, struct ss_stated *stated)
{
    (void)stated;
    if (ss_match(text, "Slabs sorted by loss") || ss_match(text, "Slabs sorted by number"))
        return SS_SAME_TABLE;
    return ss_match(text, "Name Objects Objsize") ? SS_SECOND_HEADING : SS_NO_HEADING;
}

static void read_flags(const char *word, struct ss_row *row)
{
    for (; *word && *word != ' ' && *word != '('; word++) {
        row->merged |= *word == '*';
        for (const struct ss_flag_letter *flag = ss_flag_letters; flag->letter; flag++)
            row->cache.flags |= flag->letter == *word ? flag->flag : 0;
    }
}

/* The column of bytes is rounded, and may hold the loss. Slabs and their order are exact. */
static bool read_list_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    struct slabscope_cache *cache = &parsed->row.cache;
    uint64_t counts[2], shape[2], slabs, partial, of_cpus = 0;
    size_t at = 4;

    (void)headed;
    while (at + 5 <= words->count && !ss_match(words->at[at], "%u/-/-", &slabs) &&
           !ss_match(words->at[at], "%u/%u/%u", &slabs, &partial, &of_cpus))
        at++;
    if (at + 5 > words->count || !ss_read_counts(words->at + at - 3, 2, counts) ||
        !ss_read_counts(words->at + at + 1, 2, shape) || (counts[1] | shape[0]) > UINT32_MAX ||
        shape[1] > 31 || !ss_read_count(words->at[at + 4], "", &partial))
        return false;
    cache->live_objects = counts[0];
    cache->size = cache->object_size = counts[1];
    cache->slabs = cache->active_slabs = SS_MIN(slabs + of_cpus, INT64_MAX);
    cache->objects_per_slab = shape[0];
    cache->pages_per_slab = 1U << shape[1];
    if (at + 5 < words->count)
        read_flags(words->at[at + 5], &parsed->row);
    return ss_name_before(words, at - 3, parsed);
}

/* Both leave out empty caches. */
static void finish(struct ss_census *census, bool titled)
{
    (void)titled;
    ss_derive_bytes(census);
    ss_vec_each(row, &census->rows) {
        struct slabscope_cache *cache = &row->cache;

        cache->total_objects = ss_times(cache->slabs, cache->objects_per_slab);
        cache->bytes = SS_MAX(cache->bytes, ss_row_used(row));
        census->has_flags |= cache->flags & SLABSCOPE_RECLAIM_ACCOUNT;
    }
    census->no_slot_sizes = census->partial = true;
}

const struct ss_form ss_list_form = {.name = "slabinfo's list",
                                     .rank = 5,
                                     .in_text = true,
                                     .heading = read_list_heading,
                                     .row = read_list_row,
                                     .finish = finish};

static enum ss_heading read_report_heading(const char *text, struct ss_stated *stated)
{
    (void)text;
    (void)stated;
    return SS_NO_HEADING;
}

static bool read_report_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    const char *end =
        ss_starts(words->text, "Slabcache: ") ? strstr(words->text, " Aliases:") : NULL;
    uint64_t merged, order;

    (void)headed;
    if (!end || end < words->at[1] ||
        !ss_match(end, " Aliases: %u Order : %u Objects: %u", &merged, &order,
                  &parsed->row.cache.live_objects) ||
        order > 31)
        return false;
    parsed->row.merged = SS_MIN(merged, UINT32_MAX);
    parsed->row.cache.pages_per_slab = 1U << order;
    return ss_copy_text(parsed->name, sizeof(parsed->name), words->at[1], end);
}

static bool amend_report(const char *text, struct ss_census *census, size_t *cursor)
{
    struct slabscope_cache *cache = &census->rows.at[census->rows.count - 1].cache;
    uint64_t size, count;

    *cursor = census->rows.count;
    if (ss_match(text, "Object : %u Total : %u", &size, &count) && size <= UINT32_MAX) {
        cache->size = cache->object_size = size;
        cache->slabs = cache->active_slabs = count;
    } else if (ss_match(text, "SlabObj: %u", &size) && size <= UINT32_MAX) {
        cache->size = size;
    } else if (ss_match(text, "Align : %u Objects: %u", &size, &count) && count <= UINT32_MAX) {
        cache->objects_per_slab = count;
    } else if (ss_match(text, "** Reclaim accounting")) {
        cache->flags |= SLABSCOPE_RECLAIM_ACCOUNT;
    } else {
        return false;
    }
    return true;
}

const struct ss_form ss_report_form = {.name = "slabinfo -r",
                                       .rank = 6,
                                       .in_text = true,
                                       .heading = read_report_heading,
                                       .row = read_report_row,
                                       .amend = amend_report,
                                       .finish = finish};
