/* Which names were merged into which cache. */
#include <strings.h>

#include "answers/census/listing.h"
#include "base/text.h"
#include "scope.h"

struct pair {
    const char *name, *cache, *key;
    size_t row;
};

static int by_key(const void *left, const void *right)
{
    return strcasecmp(((const struct pair *)left)->key, ((const struct pair *)right)->key);
}

static int by_key_and_name(const void *left, const void *right)
{
    const struct pair *a = left, *b = right;
    int order = by_key(a, b);

    if (!order)
        order = SS_COMPARE(a->row, b->row);
    return order ? order : strcmp(a->name, b->name);
}

/* Fills `pairs` with the selected links, and `names` with how many each row has. */
static size_t collect(const struct ss_listing *listing, struct pair *pairs, size_t *names)
{
    const struct ss_census *census = listing->census;
    bool inverted = ss_option_flag(listing->query, "inverted", false);
    size_t count = 0;

    ss_vec_each(link, &census->links) {
        const struct ss_row *row = &census->rows.at[link->row];
        const char *cache = row->directory ? row->directory : row->cache.name;

        if (!link->selected)
            continue;
        pairs[count++] = (struct pair){link->name, cache, inverted ? link->name : cache, link->row};
        names[link->row]++;
    }
    if (!ss_exchange_sort(census, pairs, count, sizeof(*pairs), by_key))
        qsort(pairs, count, sizeof(*pairs), by_key_and_name);
    return count;
}

static void print_pairs(const struct ss_query *query, const struct pair *pairs, size_t count,
                        const size_t *names, FILE *out)
{
    bool single = ss_option_flag(query, "single", false),
         inverted = ss_option_flag(query, "inverted", false);
    const struct pair *open = NULL;
    struct ss_shown name, cache;

    for (const struct pair *pair = pairs; pair < pairs + count; pair++) {
        if (names[pair->row] == 1 && !single)
            continue;
        ss_show(&name, pair->name);
        ss_show(&cache, pair->cache);
        if (inverted) {
            fprintf(out, "%-15s -> %s\n", name.text, cache.text);
            continue;
        }
        if (!open || open->row != pair->row)
            fprintf(out, "\n%-12s <-", cache.text);
        fprintf(out, " %s", name.text);
        open = pair;
    }
    if (open)
        fputc('\n', out);
}

static bool build_aliases(struct ss_query *query, json_t *document)
{
    if (!ss_build_table(query, document, 0))
        return false;
    if (!query->scope->census->links.count && !query->scope->census->has_lists &&
        !query->scope->census->from_sysfs)
        ss_note(query->log, SS_NOTE_INFO,
                "this source does not record aliases: they are in /sys/kernel/slab and in dumps");
    return true;
}

static void print_links(struct ss_listing *listing, const json_t *document, FILE *out)
{
    const struct ss_query *query = listing->query;
    const struct ss_census *census = listing->census;
    struct pair *pairs = calloc(census->links.count + 1, sizeof(*pairs));
    size_t *names = calloc(census->rows.count + 1, sizeof(*names));

    (void)document;
    if (pairs && names)
        print_pairs(query, pairs, collect(listing, pairs, names), names, out);
    else
        ss_note(query->log, SS_NOTE_UNREADABLE, "out of memory");
    free(pairs);
    free(names);
}

static void print_aliases(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_listing(query, document, out, print_links);
}

static bool needs_no_slab(const struct ss_query *query)
{
    (void)query;
    return true;
}

const struct ss_view ss_aliases_view = {.name = "aliases",
                                        .counters = true,
                                        .needs = SS_TABLE,
                                        .build = build_aliases,
                                        .caches_suffice = needs_no_slab,
                                        .print = print_aliases,
                                        .options = SS_LISTING_OPTIONS " inverted single"};
