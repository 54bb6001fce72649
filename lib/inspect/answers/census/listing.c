#include "answers/census/listing.h"

#include <inttypes.h>
#include <strings.h>

enum {
    MAX_EXCHANGED = 2000 /* the kernel's tool holds no more caches or aliases than this */
};

/* A merged cache goes by its longest name, but a kmalloc name ends the search. */
static void offer_name(struct ss_entry *entry, const char *name)
{
    entry->names++;
    if (entry->settled || (entry->best_name && strlen(entry->best_name) >= strlen(name)))
        return;
    entry->best_name = name;
    entry->settled = !strncmp(name, "kmall", 5);
}

/* Returns whether the entry belongs in the listing. */
static bool label_entry(const struct ss_listing *listing, struct ss_entry *entry)
{
    const struct ss_query *query = listing->query;
    const struct ss_row *row = entry->row;

    if (!listing->census->from_sysfs) {
        entry->label = row->cache.name;
        return row->selected;
    }
    entry->label = row->directory;
    if (!row->directory)
        return false;
    if (row->directory[0] != ':')
        return entry->names || row->selected;
    entry->hidden = !entry->names;
    if (entry->hidden)
        entry->label = "*";
    else if (entry->names == 1 || ss_option_flag(query, "first-alias", false))
        entry->label = entry->best_name;
    return true;
}

static enum ss_order wanted_order(const struct ss_query *query)
{
    static const char *const keys[] = {
        [SS_BY_SIZE] = "by-size",
        [SS_BY_ACTIVITY] = "by-activity",
        [SS_BY_LOSS] = "by-loss",
        [SS_BY_PARTIAL] = "by-partial",
    };

    for (size_t order = SS_BY_SIZE; order < SS_COUNT(keys); order++)
        if (ss_option_flag(query, keys[order], false))
            return order;
    return SS_BY_NAME;
}

static int by_directory(const void *left, const void *right)
{
    const struct ss_entry *a = left, *b = right;

    return SS_COMPARE(a->row->directory_index, b->row->directory_index);
}

bool ss_listing_init(struct ss_listing *listing, const struct ss_query *query,
                     const struct ss_census *census)
{
    uint64_t lines = UINT64_MAX;

    ss_option_number(query, "limit", &lines); /* ss_build_table() has checked it */
    *listing = (struct ss_listing){
        .query = query,
        .census = census,
        .lines = SS_MAX(lines, 1),
        .bytes = ss_option_flag(query, "bytes", false),
        .loss = ss_option_flag(query, "by-loss", false),
    };
    struct ss_entry *entries = calloc(census->rows.count + 1, sizeof(*entries));

    if (!entries)
        return ss_no_memory(query->log);
    listing->entries.at = entries;
    ss_vec_each(link, &census->links)
        if (link->selected)
            offer_name(&entries[link->row], link->name);
    ss_vec_each(row, &census->rows) {
        struct ss_entry entry = entries[row - census->rows.at];

        entry.row = row;
        if (!label_entry(listing, &entry))
            continue;
        entries[listing->entries.count++] = entry;
        ss_vec_each(node, &entry.row->nodes)
            listing->last_node = SS_MAX(listing->last_node, node->node);
        listing->shown += !entry.hidden;
        listing->links += entry.names;
        listing->targets += census->from_sysfs ? entry.row->directory[0] == ':' : entry.names > 0;
    }
    ss_vec_sort(&listing->entries, by_directory);
    return true;
}

void ss_listing_deinit(struct ss_listing *listing)
{
    ss_vec_free(&listing->entries);
}

static uint64_t rank_of(const struct ss_row *row, enum ss_order order)
{
    switch (order) {
    case SS_BY_SIZE:
        return row->cache.bytes;
    case SS_BY_ACTIVITY:
        return ss_event_count(row, "alloc_fastpath") + ss_event_count(row, "free_fastpath") +
               ss_event_count(row, "alloc_slowpath") + ss_event_count(row, "free_slowpath");
    case SS_BY_LOSS:
        return ss_row_loss(row);
    case SS_BY_PARTIAL:
        return row->cache.partial_slabs;
    default:
        return 0;
    }
}

static int by_rank(const void *left, const void *right)
{
    const struct ss_entry *a = left, *b = right;

    return a->rank != b->rank ? SS_COMPARE(b->rank, a->rank) : strcasecmp(a->label, b->label);
}

static int by_rank_and_row(const void *left, const void *right)
{
    const struct ss_entry *a = left, *b = right;
    int order = by_rank(a, b);

    return order ? order : SS_COMPARE(a->row, b->row);
}

bool ss_exchange_sort(const struct ss_census *census, void *items, size_t count, size_t size,
                      int (*compare)(const void *, const void *))
{
    char *start = items;

    if (!census->from_sysfs || count > MAX_EXCHANGED)
        return false;
    for (char *a = start; a < start + count * size; a += size) {
        for (char *b = a + size; b < start + count * size; b += size) {
            for (size_t i = compare(a, b) > 0 ? 0 : size; i < size; i += sizeof(uint64_t)) {
                uint64_t word = ss_load64(a + i);

                memcpy(a + i, b + i, sizeof(word));
                memcpy(b + i, &word, sizeof(word));
            }
        }
    }
    return true;
}

void ss_listing_sort(struct ss_listing *listing, enum ss_order order)
{
    if (order == SS_AS_ASKED)
        order = wanted_order(listing->query);
    ss_vec_each(entry, &listing->entries)
        entry->rank = rank_of(entry->row, order);
    if (!ss_exchange_sort(listing->census, listing->entries.at, listing->entries.count,
                          sizeof(struct ss_entry), by_rank))
        ss_vec_sort(&listing->entries, by_rank_and_row);
}

void ss_listing_each(struct ss_listing *listing, ss_entry_fn *visit, FILE *out)
{
    listing->headed = false;
    for (size_t i = 0; i < listing->entries.count && i < listing->lines; i++)
        if (!listing->entries.at[i].hidden)
            visit(listing, &listing->entries.at[i], out);
}

const char *ss_format_figure(char buffer[24], bool every_digit, uint64_t value)
{
    uint64_t unit = 1000000000;

    for (const char *letter = "GMK"; *letter && !every_digit; letter++, unit /= 1000) {
        if (value > unit) {
            snprintf(buffer, 24, "%" PRIu64 ".%" PRIu64 "%c", value / unit,
                     value / (unit / 10) % 10, *letter);
            return buffer;
        }
    }
    snprintf(buffer, 24, "%" PRIu64, value);
    return buffer;
}
