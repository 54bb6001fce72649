/* Our own --prometheus. The first metric makes the rows, and the others follow in their order. */
#include "source/text/tables/form.h"

#define PREFIX "slabscope_cache_"

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    (void)stated;
    if (ss_starts(text, "# HELP " PREFIX "memory_bytes"))
        return SS_FIRST_HEADING;
    return ss_starts(text, "# TYPE " PREFIX "memory_bytes") ? SS_SECOND_HEADING : SS_NO_HEADING;
}

static bool read_series(const char *text, const char *metric, char *name, uint64_t *value)
{
    const char *at = ss_match(text, PREFIX), *end = strrchr(text, '}');
    size_t length = 0;

    if (!at || !(at = ss_match(at, metric)) || !(at = ss_match(at, "{cache=\"")))
        return false;
    for (; *at && *at != '"' && length < SS_MAX_NAME; at++) {
        at += *at == '\\' && at[1];
        name[length++] = *at;
    }
    name[length] = '\0';
    return *at == '"' && end && ss_match(end, "} %u", value);
}

static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    (void)headed;
    return ss_starts(words->text, PREFIX) &&
           read_series(words->text, "memory_bytes", parsed->name, &parsed->row.cache.bytes);
}

static bool amend(const char *text, struct ss_census *census, size_t *cursor)
{
    static const char *const metrics[] = {"live_objects", "slots", "slabs", "slot_size_bytes"};
    struct slabscope_cache *cache = &census->rows.at[*cursor % census->rows.count].cache;
    uint64_t size = cache->size, value;
    uint64_t *const figures[] = {&cache->live_objects, &cache->total_objects, &cache->slabs, &size};
    char name[SS_MAX_NAME + 1];

    for (size_t i = 0; i < SS_COUNT(metrics); i++) {
        if (!read_series(text, metrics[i], name, &value) || strcmp(name, cache->name))
            continue;
        *figures[i] = value;
        cache->size = cache->object_size = SS_MIN(size, UINT32_MAX);
        ++*cursor;
        return true;
    }
    return false;
}

static void finish(struct ss_census *census, bool titled)
{
    ss_vec_each(row, &census->rows) {
        struct slabscope_cache *cache = &row->cache;

        cache->active_slabs = cache->slabs;
        if (cache->slabs)
            cache->objects_per_slab = SS_MIN(cache->total_objects / cache->slabs, UINT32_MAX);
    }
    ss_derive_pages(census);
    census->partial = !titled;
}

const struct ss_form ss_metrics_form = {.name = "slabinfo --prometheus",
                                        .rank = 2,
                                        .in_text = true,
                                        .heading = read_heading,
                                        .row = read_row,
                                        .amend = amend,
                                        .finish = finish};
