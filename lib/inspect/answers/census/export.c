/* The table for other programs: as /proc/slabinfo 2.1, and as Prometheus metrics. */
#include <inttypes.h>

#include "answers/census/listing.h"
#include "answers/json.h"
#include "base/text.h"
#include "scope.h"

static bool build_export(struct ss_query *query, json_t *document)
{
    if (!ss_build_table(query, document, SS_NEED_PROC) || !ss_needs_objects(query))
        return false;
    return !query->scope->census->names_only ||
           ss_fail(query->log, "there are no figures to print without root");
}

static void print_rows(struct ss_listing *listing, const json_t *document, FILE *out)
{
    (void)document;
    fputs("slabinfo - version: 2.1\n"
          "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab>"
          " : tunables <limit> <batchcount> <sharedfactor>"
          " : slabdata <active_slabs> <num_slabs> <sharedavail>\n",
          out);
    ss_vec_each(row, &listing->census->rows) {
        const struct slabscope_cache *cache = &row->cache;

        if (!row->selected)
            continue;
        fprintf(out, "%-17s %6" PRIu64 " %6" PRIu64 " %6u %4u %4u",
                *cache->name ? SS_SHOW(cache->name) : "unnamed", cache->live_objects,
                cache->total_objects, cache->size, cache->objects_per_slab, cache->pages_per_slab);
        fprintf(out, " : tunables %4" PRIu64 " %4" PRIu64 " %4" PRIu64, row->tunables[0],
                row->tunables[1], row->tunables[2]);
        fprintf(out, " : slabdata %6" PRIu64 " %6" PRIu64 " %6" PRIu64 "\n", cache->active_slabs,
                cache->slabs, row->shared_available);
    }
}

static void print_proc(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_listing(query, document, out, print_rows);
}

enum metric {
    BYTES,
    LIVE,
    SLOTS,
    SLABS,
    SLOT_SIZE,
    EXACT,
    METRICS
};

static const struct {
    const char *name, *help;
} metrics[METRICS] = {
    {"memory_bytes", "Memory in the slabs of the cache."},
    {"live_objects", "Objects in use; an estimate unless slabscope_cache_exact is 1."},
    {"slots", "Objects that the slabs have room for."},
    {"slabs", "Slabs of the cache."},
    {"slot_size_bytes", "Size of an object with its metadata."},
    {"exact", "Whether live objects were counted slot by slot."},
};

struct series {
    const struct slabscope_cache *cache;
    char *label;
    size_t duplicate;
};

/* Spelled for a label value. Two names may give one spelling, so duplicates are found on this. */
static char *label_for(const char *name)
{
    struct ss_shown shown;
    char *label = malloc(2 * strlen(ss_show(&shown, name)) + 1), *to = label;

    for (const char *from = shown.text; label; from++) {
        if (*from == '\\' || *from == '"')
            *to++ = '\\';
        if (!(*to++ = *from))
            break;
    }
    return label;
}

/* New caches come first in the kernel's list, so counting from its end keeps a series steady. */
static int by_label(const void *left, const void *right)
{
    const struct series *a = left, *b = right;
    int order = strcmp(a->label, b->label);

    return order ? order : SS_COMPARE(b->cache, a->cache);
}

static void print_labels(const struct series *series, FILE *out)
{
    fprintf(out, "{cache=\"%s\"", series->label);
    if (series->duplicate)
        fprintf(out, ",duplicate=\"%zu\"", series->duplicate);
    fputc('}', out);
}

static void print_metric(enum metric metric, const struct series *all, size_t count, FILE *out)
{
    const char *name = metrics[metric].name;

    fprintf(out, "# HELP slabscope_cache_%s %s\n# TYPE slabscope_cache_%s gauge\n", name,
            metrics[metric].help, name);
    for (const struct series *series = all; series < all + count; series++) {
        const struct slabscope_cache *cache = series->cache;
        const uint64_t values[METRICS] = {cache->bytes, cache->live_objects, cache->total_objects,
                                          cache->slabs, cache->size,         cache->exact};

        fprintf(out, "slabscope_cache_%s", name);
        print_labels(series, out);
        fprintf(out, " %" PRIu64 "\n", values[metric]);
    }
}

static void print_metrics(struct ss_listing *listing, const json_t *document, FILE *out)
{
    const struct ss_census *census = listing->census;
    struct series *all = calloc(census->rows.count + 1, sizeof(*all));
    size_t count = 0;
    bool good = all;

    ss_vec_each(row, &census->rows) {
        if (good && row->selected) {
            all[count] = (struct series){&row->cache, label_for(row->cache.name), 0};
            good = all[count++].label;
        }
    }
    if (good) {
        qsort(all, count, sizeof(*all), by_label);
        for (size_t i = 1; i < count; i++)
            if (!strcmp(all[i].label, all[i - 1].label))
                all[i].duplicate = all[i - 1].duplicate + 1;
        for (int metric = 0; metric < METRICS; metric++)
            print_metric(metric, all, count, out);
        fprintf(out,
                "# HELP slabscope_complete Whether the source could be read whole.\n"
                "# TYPE slabscope_complete gauge\nslabscope_complete %d\n",
                ss_flag(document, "complete"));
    } else {
        ss_note(listing->query->log, SS_NOTE_UNREADABLE, "out of memory");
    }
    while (count)
        free(all[--count].label);
    free(all);
}

static void print_prometheus(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_listing(query, document, out, print_metrics);
}

const struct ss_view ss_proc_view = {.name = "proc",
                                     .counters = true,
                                     .needs = SS_TABLE,
                                     .build = build_export,
                                     .print = print_proc};
const struct ss_view ss_prometheus_view = {.name = "prometheus",
                                           .counters = true,
                                           .needs = SS_TABLE,
                                           .build = build_export,
                                           .print = print_prometheus};
