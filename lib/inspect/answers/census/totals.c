/* Sums, averages and extremes over the caches that hold objects. */
#include <inttypes.h>

#include "answers/census/listing.h"
#include "scope.h"

enum measure {
    OBJECTS,
    SLABS,
    PARTIAL_SLABS,
    PARTIAL_SLAB_SHARE,
    PARTIAL_OBJECTS,
    PARTIAL_OBJECT_SHARE,
    MEMORY,
    USED,
    LOSS,
    /* For each object, not for each cache: */
    SLOT,
    PAYLOAD,
    OVERHEAD,
    MEASURES
};

static const struct {
    const char *label, *key;
} measures[MEASURES] = {
    {"#Objects", "objects"},
    {"#Slabs", "slabs"},
    {"#PartSlab", "partial_slabs"},
    {"%PartSlab", "partial_slab_percent"},
    {"PartObjs", "partial_objects"},
    {"% PartObj", "partial_object_percent"},
    {"Memory", "bytes"},
    {"Used", "used_bytes"},
    {"Loss", "lost_bytes"},
    {"Memory", "size"},
    {"User", "object_size"},
    {"Loss", "overhead"},
};

struct totals {
    uint64_t caches, active;
    uint64_t total[MEASURES], average[MEASURES], min[MEASURES], max[MEASURES];
};

static void add_row(struct totals *totals, const struct ss_row *row)
{
    const struct slabscope_cache *cache = &row->cache;
    const uint64_t values[MEASURES] = {
        [OBJECTS] = cache->live_objects,
        [SLABS] = cache->slabs,
        [PARTIAL_SLABS] = cache->partial_slabs,
        [PARTIAL_SLAB_SHARE] = SS_MIN(ss_percent(cache->partial_slabs, cache->slabs), 100),
        [PARTIAL_OBJECTS] = row->partial_live,
        [PARTIAL_OBJECT_SHARE] = SS_MIN(ss_percent(row->partial_live, cache->live_objects), 100),
        [MEMORY] = cache->bytes,
        [USED] = ss_row_used(row),
        [LOSS] = ss_row_loss(row),
        [SLOT] = cache->size,
        [PAYLOAD] = cache->object_size,
        [OVERHEAD] = ss_minus(cache->size, cache->object_size),
    };

    for (int i = 0; i < MEASURES; i++) {
        uint64_t sum = totals->total[i] + ss_times(values[i], i < SLOT ? 1 : cache->live_objects);

        totals->total[i] = SS_MIN(sum, INT64_MAX);
        totals->min[i] = totals->active ? SS_MIN(totals->min[i], values[i]) : values[i];
        totals->max[i] = SS_MAX(totals->max[i], values[i]);
    }
    totals->active++;
}

/* A paste that was cut short still has the totals of all caches. */
static void take_stated(struct totals *totals, const struct ss_stated *stated)
{
    const struct {
        enum slabscope_total total;
        uint64_t *place;
    } places[] = {
        {SLABSCOPE_CACHES, &totals->caches},
        {SLABSCOPE_ACTIVE_CACHES, &totals->active},
        {SLABSCOPE_LIVE_OBJECTS, &totals->total[OBJECTS]},
        {SLABSCOPE_SLABS, &totals->total[SLABS]},
        {SLABSCOPE_SLOT_BYTES, &totals->total[MEMORY]},
        {SLABSCOPE_LIVE_BYTES, &totals->total[USED]},
    };

    for (size_t i = 0; i < SS_COUNT(places); i++)
        if (ss_is_stated(stated, places[i].total))
            *places[i].place = stated->total[places[i].total];
    totals->total[LOSS] = ss_minus(totals->total[MEMORY], totals->total[USED]);
    for (int i = 0; totals->active && i < SLOT; i++)
        totals->average[i] = totals->total[i] / totals->active;
}

static struct totals add_up(const struct ss_listing *listing)
{
    struct totals totals = {.caches = listing->entries.count};
    uint64_t *total = totals.total;

    ss_vec_each(entry, &listing->entries)
        if (entry->row->cache.slabs && entry->row->cache.live_objects)
            add_row(&totals, entry->row);
    for (int i = 0; totals.active && i < MEASURES; i++)
        totals.average[i] = total[i] / (i < SLOT ? totals.active : total[OBJECTS]);
    total[PARTIAL_SLAB_SHARE] = ss_percent(total[PARTIAL_SLABS], total[SLABS]);
    total[PARTIAL_OBJECT_SHARE] = ss_percent(total[PARTIAL_OBJECTS], total[OBJECTS]);
    if (listing->census->partial && listing->census->stated.known &&
        listing->entries.count == listing->census->rows.count)
        take_stated(&totals, &listing->census->stated);
    return totals;
}

static bool is_known(const struct ss_listing *listing, int measure)
{
    return listing->census->has_lists || measure < PARTIAL_SLABS || measure > PARTIAL_OBJECT_SHARE;
}

static void print_measure(const struct ss_listing *listing, const struct totals *totals, int i,
                          FILE *out)
{
    bool share = i == PARTIAL_SLAB_SHARE || i == PARTIAL_OBJECT_SHARE;
    uint64_t values[] = {totals->average[i], totals->min[i], totals->max[i], totals->total[i]};

    /* The kernel's tool prints a share in this place. */
    if (i == PARTIAL_OBJECTS)
        values[0] = totals->total[PARTIAL_OBJECT_SHARE];
    fprintf(out, "%-9s", measures[i].label);
    for (int column = 0; column < (i < SLOT ? 4 : 3); column++)
        fprintf(out, share ? "%s%15s%%" : "%s %15s", column ? " " : "",
                SS_FIGURE(listing, values[column]));
    fputc('\n', out);
}

static void print_sums(const struct ss_listing *listing, FILE *out)
{
    const struct totals totals = add_up(listing);
    const uint64_t *total = totals.total;
    bool lists = listing->census->has_lists;

    if (!totals.active) {
        fputs("No objects\n", out);
        return;
    }
    fputs("Slabcache Totals\n----------------\n", out);
    fprintf(out, "Slabcaches : %15" PRIu64 "   Aliases  : %11zu->%-3zu  Active:    %3" PRIu64 "\n",
            totals.caches, listing->links, listing->targets, totals.active);
    fprintf(out, "Memory used: %15s   # Loss   : %15s   MRatio:%6s%%\n",
            SS_FIGURE(listing, total[MEMORY]), SS_FIGURE(listing, total[LOSS]),
            SS_FIGURE(listing, ss_percent(total[LOSS], total[USED])));
    fprintf(out, "# Objects  : %15s   # PartObj: %15s   ORatio:%6s%%\n",
            SS_FIGURE(listing, total[OBJECTS]),
            lists ? SS_FIGURE(listing, total[PARTIAL_OBJECTS]) : "-",
            lists ? SS_FIGURE(listing, total[PARTIAL_OBJECT_SHARE]) : "-");
    fputs("\nPer Cache         Average              Min              Max            Total\n"
          "----------------------------------------------------------------------------\n",
          out);
    for (int i = 0; i < MEASURES; i++) {
        if (i == SLOT)
            fputs("\nPer Object        Average              Min              Max\n"
                  "-----------------------------------------------------------\n",
                  out);
        if (is_known(listing, i))
            print_measure(listing, &totals, i, out);
    }
}

static void print_leaders(struct ss_listing *listing, const char *title, enum ss_order order,
                          FILE *out)
{
    int width = fprintf(out, "\nSlabs sorted by %s\n", title) - 2;

    while (width-- > 0)
        fputc('-', out);
    fputc('\n', out);
    listing->loss = order == SS_BY_LOSS;
    ss_listing_sort(listing, order);
    ss_listing_each(listing, ss_print_line, out);
}

static void print_all(struct ss_listing *listing, const json_t *document, FILE *out)
{
    bool extended = ss_option_flag(listing->query, "extended", false);

    (void)document;
    listing->bytes |= extended;
    print_sums(listing, out);
    if (!extended)
        return;
    if (!ss_option(listing->query, "limit"))
        listing->lines = 1;
    print_leaders(listing, "size", SS_BY_SIZE, out);
    print_leaders(listing, "loss", SS_BY_LOSS, out);
    print_leaders(listing, "number of partial slabs", SS_BY_PARTIAL, out);
    fputc('\n', out);
}

static void print_totals(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_listing(query, document, out, print_all);
}

static bool build_totals(struct ss_query *query, json_t *document)
{
    struct ss_listing listing;

    if (!ss_build_listing(query, document) || !ss_needs_objects(query) ||
        !ss_listing_init(&listing, query, query->scope->census))
        return false;
    /* -X shows a single cache in detail. */
    bool done = query->json || listing.shown != 1 || !ss_option_flag(query, "extended", false) ||
                ss_add_lines(query, document, SS_OPERATIONS | SS_TRACES);
    struct totals totals = add_up(&listing);
    json_t *all = json_pack("{sIsIsI}", "caches", (json_int_t)totals.caches, "active_caches",
                            (json_int_t)totals.active, "aliases", (json_int_t)listing.links);

    for (int i = 0; i < MEASURES; i++)
        if (is_known(&listing, i))
            ss_put(all, measures[i].key,
                   json_pack("{sIsIsIsI}", "total", (json_int_t)totals.total[i], "average",
                             (json_int_t)totals.average[i], "min", (json_int_t)totals.min[i], "max",
                             (json_int_t)totals.max[i]));
    ss_listing_deinit(&listing);
    return (ss_put(document, "totals", all) || ss_no_memory(query->log)) && done;
}

const struct ss_view ss_totals_view = {.name = "totals",
                                       .counters = true,
                                       .needs = SS_TABLE,
                                       .build = build_totals,
                                       .print = print_totals,
                                       .options = SS_LISTING_OPTIONS " extended"};
