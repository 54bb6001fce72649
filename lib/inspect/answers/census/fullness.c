/* Fragmentation: how full the slabs are, and what the nearly empty ones keep from being freed. */
#include "answers/census/listing.h"
#include "answers/json.h"
#include "base/text.h"
#include "scope.h"

enum {
    FULL = 11, /* after the empty slabs and the ten tenths */
    BAR_WIDTH = 40,
};

struct fullness {
    uint64_t slabs[FULL + 1];
    uint64_t pinned_slabs, pinned_bytes, pinning_objects; /* of slabs at most a quarter full */
};

struct pass {
    struct ss_heap *heap;
    struct fullness *caches; /* by the index of a cache */
};

static bool count_slab(void *arg, const struct ss_slots *slots, unsigned worker)
{
    const struct pass *pass = arg;
    const struct ss_slab *slab = slots->slab;
    struct fullness *fullness = &pass->caches[slab->cache];
    uint32_t live = slots->live;

    (void)worker;
    if (slots->unknown || !slab->objects)
        return true;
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

static json_t *fullness_to_json(const struct fullness *fullness)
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
    struct pass pass = {query->heap, NULL};
    size_t shown = 0;

    if (!pass.heap)
        return true;
    pass.caches = calloc(pass.heap->caches.count + 1, sizeof(*pass.caches));
    if (!pass.caches)
        return ss_no_memory(query->log);
    bool done = ss_each_slab(pass.heap, "measuring slabs", 0, count_slab, &pass);
    const struct ss_row *row = query->scope->census->rows.at;

    /* The table has a row for each selected cache, in their order. */
    for (size_t i = 0; done && i < pass.heap->caches.count; i++)
        if (pass.heap->caches.at[i].selected && row++->selected)
            ss_put(json_array_get(json_object_get(document, "caches"), shown++), "fullness",
                   fullness_to_json(&pass.caches[i]));
    free(pass.caches);
    return done;
}

void ss_print_fullness(const json_t *fullness, FILE *out)
{
    const json_t *histogram = json_object_get(fullness, "histogram"), *step;
    long long tallest = 0, slabs = ss_number(fullness, "pinned_slabs");
    long long objects = ss_number(fullness, "pinning_objects");

    ss_json_each(step, histogram)
        tallest = SS_MAX(tallest, json_integer_value(step));
    if (!tallest)
        return;
    fputs("\nFullness    Slabs\n"
          "------------------------------------------------------------------------\n",
          out);
    ss_json_each(step, histogram) {
        long long count = json_integer_value(step);
        int bar = (int)((count * BAR_WIDTH + tallest - 1) / tallest), tenths = (int)step_index;

        if (tenths == 0 || tenths == FULL)
            fprintf(out, "%-9s", tenths ? "full" : "empty");
        else
            fprintf(out, "%2d-%d%%   ", 10 * tenths - 9, SS_MIN(10 * tenths, 99));
        fprintf(out, "%8lld%s%.*s\n", count, bar ? " " : "", bar,
                "########################################");
    }
    fprintf(out, "Pinned: %s in %lld slab%s at most a quarter full, by %lld object%s\n",
            SS_BYTES(ss_number(fullness, "pinned_bytes")), slabs, ss_plural(slabs), objects,
            ss_plural(objects));
}
