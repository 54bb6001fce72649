#include "source/counters/table.h"

enum {
    MAX_LINKS = 4 * SS_MAX_CACHES
};

struct ss_census *ss_census_create(void)
{
    struct ss_census *census = calloc(1, sizeof(*census));

    if (census)
        census->page_size = 4096;
    return census;
}

void ss_census_destroy(struct ss_census *census)
{
    if (!census)
        return;
    ss_vec_each(row, &census->rows) {
        free((void *)row->cache.name);
        free((void *)row->cache.aliases);
        free((void *)row->cache.problem);
        free(row->directory);
        ss_vec_free(&row->nodes);
        ss_vec_free(&row->events);
    }
    ss_vec_each(link, &census->links)
        free(link->name);
    ss_vec_free(&census->rows);
    ss_vec_free(&census->links);
    free(census);
}

static char *copy_name(struct ss_log *log, const char *name)
{
    /* A snapshot holds names escaped, which takes up to four bytes for one. */
    if (strlen(name) > 4 * SS_MAX_NAME) {
        ss_set_error(log, "a cache name is longer than the limit of %d bytes", SS_MAX_NAME);
        return NULL;
    }
    char *copy = strdup(name);

    if (!copy)
        ss_set_error(log, "out of memory");
    return copy;
}

struct ss_row *ss_add_row(struct ss_log *log, struct ss_census *census, const char *name)
{
    if (census->rows.count >= SS_MAX_CACHES) {
        ss_set_error(log, "there are more caches than the limit of %d", SS_MAX_CACHES);
        return NULL;
    }
    char *copy = copy_name(log, name);
    struct ss_row *row = copy ? ss_vec_add(&census->rows) : NULL;

    if (row) {
        row->cache.name = copy;
    } else if (copy) {
        free(copy);
        ss_set_error(log, "out of memory");
    }
    return row;
}

bool ss_add_link(struct ss_log *log, struct ss_census *census, size_t row, const char *name)
{
    if (census->links.count >= MAX_LINKS)
        return ss_fail(log, "there are more aliases than the limit of %d", MAX_LINKS);
    char *copy = copy_name(log, name);

    if (!copy)
        return false;
    struct ss_link *link = ss_vec_add(&census->links);

    if (!link) {
        free(copy);
        return ss_no_memory(log);
    }
    *link = (struct ss_link){copy, row};
    return true;
}

bool ss_set_problem(struct ss_log *log, struct ss_row *row, const char *problem)
{
    if (!problem || row->cache.problem)
        return true;
    row->cache.problem = strdup(problem);
    return row->cache.problem || ss_no_memory(log);
}

uint32_t ss_infer_page_size(const struct ss_census *census)
{
    for (uint32_t page = 4096; page <= 256 * 1024; page *= 2) {
        size_t too_small = 0;

        ss_vec_each(row, &census->rows) {
            const struct slabscope_cache *cache = &row->cache;

            too_small += cache->pages_per_slab && (uint64_t)cache->size * cache->objects_per_slab >
                                                      (uint64_t)page * cache->pages_per_slab;
        }
        if (2 * too_small <= census->rows.count)
            return page;
    }
    return 4096;
}

/* The last row with this name, and this size unless that is 0; or the number of rows. */
static size_t find_row(const struct ss_census *census, const char *name, uint32_t size)
{
    for (size_t i = census->rows.count; i--;) {
        const struct slabscope_cache *cache = &census->rows.at[i].cache;

        if ((!size || cache->size == size) && !strcmp(cache->name, name))
            return i;
    }
    return census->rows.count;
}

bool ss_has_last_cache(const struct ss_census *census)
{
    return find_row(census, "kmem_cache", 0) < census->rows.count;
}

bool ss_stops_short(const struct ss_census *table, const struct ss_census *reference)
{
    size_t count = table->rows.count, others = reference->rows.count;

    if (!table->in_kernel_order || !count || !others || ss_has_last_cache(table))
        return false;
    if (ss_has_last_cache(reference))
        return true;
    const struct slabscope_cache *end = &table->rows.at[count - 1].cache;
    size_t at = find_row(reference, end->name, end->size);

    if (at == others || find_row(table, reference->rows.at[others - 1].cache.name, 0) < count)
        return false;
    /* The row before its last must be new, or have come before that there too. */
    size_t before =
        count > 1 ? find_row(reference, table->rows.at[count - 2].cache.name, 0) : others;

    return before == others || before < at;
}

bool ss_was_cut(const struct ss_census *table, const struct ss_census *later)
{
    return (table->rows.count == later->rows.count || ss_has_last_cache(later)) &&
           ss_stops_short(table, later);
}

const struct ss_flag_letter ss_flag_letters[] = {
    {SLABSCOPE_DMA, 'd'},
    {SLABSCOPE_HWCACHE_ALIGN, 'A'},
    {SLABSCOPE_POISON, 'P'},
    {SLABSCOPE_RECLAIM_ACCOUNT, 'a'},
    {SLABSCOPE_RED_ZONE, 'Z'},
    {SLABSCOPE_CHECKS, 'F'},
    {SLABSCOPE_STORE_USER, 'U'},
    {SLABSCOPE_TRACE, 'T'},
    {0},
};

bool ss_is_sysfs_name(const char *name, const char *entry)
{
    for (; *name; name++, entry++)
        if (*name != *entry && !(*name == '/' && *entry == '!'))
            return false;
    return !*entry;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

bool ss_derive_aliases(struct ss_log *log, struct ss_census *census)
{
    ss_vec_each(link, &census->links)
        census->rows.at[link->row].cache.alias_count++;
    ss_vec_each(row, &census->rows) {
        row->cache.aliases = calloc(row->cache.alias_count + 1, sizeof(char *));
        row->cache.alias_count = 0;
        if (!row->cache.aliases)
            return ss_no_memory(log);
    }
    ss_vec_each(link, &census->links) {
        struct slabscope_cache *cache = &census->rows.at[link->row].cache;

        if (!ss_is_sysfs_name(cache->name, link->name))
            ((const char **)cache->aliases)[cache->alias_count++] = link->name;
    }
    ss_vec_each(row, &census->rows)
        qsort((void *)row->cache.aliases, row->cache.alias_count, sizeof(char *), by_text);
    return true;
}

uint64_t ss_event_count(const struct ss_row *row, const char *name)
{
    ss_vec_each(event, &row->events)
        if (!strcmp(event->name, name))
            return event->count;
    return 0;
}

unsigned ss_row_order(const struct ss_row *row)
{
    return row->cache.pages_per_slab ? 31 - __builtin_clz(row->cache.pages_per_slab) : 0;
}

uint64_t ss_times(uint64_t a, uint64_t b)
{
    uint64_t product;

    return __builtin_mul_overflow(a, b, &product) || product > INT64_MAX ? INT64_MAX : product;
}

uint64_t ss_percent(uint64_t part, uint64_t whole)
{
    for (; part > UINT64_MAX / 100; whole >>= 1)
        part >>= 1;
    return whole ? part * 100 / whole : 0;
}
