/* Fragmentation: how full the slabs are, and what the nearly empty ones keep from being freed. */
#include <inttypes.h>

#include "answers/census/listing.h"
#include "base/text.h"
#include "scope.h"

enum {
    FULL = SS_FULLNESS_STEPS - 1,
    BAR_WIDTH = 40,
};

struct pass {
    struct ss_heap *heap;
    struct ss_row **rows; /* by the index of a cache */
};

static bool count_slab(void *arg, const struct ss_slots *slots, unsigned worker)
{
    const struct pass *pass = arg;
    const struct ss_slab *slab = slots->slab;
    struct ss_row *row = pass->rows[slab->cache];
    uint32_t live = slots->live;

    (void)worker;
    if (!row || slots->unknown || !slab->objects)
        return true;
    struct ss_fullness *fullness = &row->fullness;

    fullness->slabs[!live                   ? 0
                    : live >= slab->objects ? FULL
                                            : 1 + (10 * live - 1) / slab->objects]++;
    if (live && 4 * live <= slab->objects) {
        fullness->pinned_slabs++;
        fullness->pinned_bytes += ss_slab_bytes(pass->heap, slab);
        fullness->pinning_objects += live;
    }
    return true;
}

static json_t *fullness_to_json(const struct ss_fullness *fullness)
{
    json_t *histogram = json_array();

    for (int step = 0; step <= FULL; step++)
        ss_push(histogram, json_integer((json_int_t)fullness->slabs[step]));
    return json_pack("{sosIsIsI}", "histogram", histogram, "pinned_slabs",
                     (json_int_t)fullness->pinned_slabs, "pinned_bytes",
                     (json_int_t)fullness->pinned_bytes, "pinning_objects",
                     (json_int_t)fullness->pinning_objects);
}

bool ss_measure_fullness(struct ss_query *query, json_t *document)
{
    struct ss_census *census = query->scope->census;
    struct pass pass = {query->heap, NULL};
    struct ss_row *next = census->rows.at;
    size_t index = 0;

    if (!pass.heap)
        return true;
    pass.rows = calloc(pass.heap->caches.count + 1, sizeof(*pass.rows));
    if (!pass.rows)
        return ss_no_memory(query->log);
    for (size_t i = 0; i < pass.heap->caches.count; i++)
        if (pass.heap->caches.at[i].selected)
            pass.rows[i] = next++;
    census->has_fullness = ss_each_slab(pass.heap, "measuring slabs", 0, count_slab, &pass);
    free(pass.rows);
    ss_vec_each(row, &census->rows)
        if (query->json && ss_row_selected(query, row))
            ss_put(json_array_get(json_object_get(document, "caches"), index++), "fullness",
                   fullness_to_json(&row->fullness));
    return census->has_fullness;
}

void ss_print_fullness(const struct ss_row *row, FILE *out)
{
    const struct ss_fullness *fullness = &row->fullness;
    uint64_t tallest = 0;

    for (int step = 0; step <= FULL; step++)
        tallest = SS_MAX(tallest, fullness->slabs[step]);
    if (!tallest)
        return;
    fputs("\nFullness    Slabs\n"
          "------------------------------------------------------------------------\n",
          out);
    for (int step = 0; step <= FULL; step++) {
        uint64_t slabs = fullness->slabs[step];
        int bar = (int)((slabs * BAR_WIDTH + tallest - 1) / tallest);

        if (step == 0 || step == FULL)
            fprintf(out, "%-9s", step ? "full" : "empty");
        else
            fprintf(out, "%2d-%d%%   ", 10 * step - 9, SS_MIN(10 * step, 99));
        fprintf(out, "%8" PRIu64 "%s%.*s\n", slabs, bar ? " " : "", bar,
                "########################################");
    }
    fprintf(
        out, "Pinned: %s in %" PRIu64 " slab%s at most a quarter full, by %" PRIu64 " object%s\n",
        SS_BYTES(fullness->pinned_bytes), fullness->pinned_slabs, ss_plural(fullness->pinned_slabs),
        fullness->pinning_objects, ss_plural(fullness->pinning_objects));
}
