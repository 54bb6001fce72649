/* The view "validate": surveys the heap, makes sure of what it saw, and reports it. */
#include "answers/owners/victims.h"
#include "answers/validate/report.h"
#include "answers/validate/reported.h"

enum {
    DEFAULT_LIMIT = 100,
    MAX_LIMIT = 100000,
    MIN_KEPT = 1000, /* symptoms of a cache; more than are shown, as many merge */
    MAX_IN_FLIGHT = 100,
    REREADINGS = 4,
};

static int by_evidence(const void *left, const void *right)
{
    const struct ss_symptom *a = left, *b = right;
    const uint64_t first[] = {a->kind, a->cache, a->slab, a->object, a->start, a->end, a->found};
    const uint64_t second[] = {b->kind, b->cache, b->slab, b->object, b->start, b->end, b->found};

    return memcmp(first, second, sizeof(first));
}

static bool shows_damage(const struct ss_survey *survey)
{
    ss_vec_each(symptom, &survey->symptoms)
        if (!symptom->in_flight)
            return true;
    return false;
}

static bool take_survey(struct ss_query *query, struct ss_survey *survey, size_t keep)
{
    return ss_survey_init(survey, query->heap, ss_selects(query, SS_LARGE_NAME, NULL, 0, 0), keep);
}

static bool reload(struct ss_query *query)
{
    if (!ss_heap_load(query->heap))
        return false;
    ss_vec_each(cache, &query->heap->caches)
        cache->selected = ss_selects(query, cache->name, (const char *const *)cache->aliases.at,
                                     cache->aliases.count, cache->address);
    return true;
}

/* Memory that moves under the reader shows all kinds of things once. Damage stays as it is. */
static bool confirm(struct ss_query *query, struct ss_survey *survey, size_t keep)
{
    for (int round = 0; round < REREADINGS && shows_damage(survey); round++) {
        struct ss_survey before = *survey;

        *survey = (struct ss_survey){0};
        ss_vec_sort(&before.symptoms, by_evidence);

        bool ok = reload(query) && take_survey(query, survey, keep);

        ss_vec_each(symptom, &survey->symptoms) {
            const struct ss_symptom *seen = bsearch(
                symptom, before.symptoms.at, before.symptoms.count, sizeof(*seen), by_evidence);

            symptom->in_flight |= !seen || seen->in_flight;
        }
        ss_survey_deinit(&before);
        if (!ok)
            return false;
    }
    return true;
}

static bool is_finding(const struct ss_symptom *symptom)
{
    return !symptom->in_flight && !symptom->cause;
}

static size_t cache_index(const struct ss_heap *heap, const struct ss_symptom *symptom)
{
    const struct ss_cache *cache = ss_cache_at(heap, symptom->cache);

    return cache ? (size_t)(cache - heap->caches.at) : heap->caches.count;
}

/* The most findings that each cache may show: a flood in one must not hide the others. */
static size_t fair_share(const size_t *counts, size_t caches, size_t limit)
{
    size_t low = 1, high = SS_MAX(limit, 1);

    while (low < high) {
        size_t share = (low + high + 1) / 2, shown = 0;

        for (size_t i = 0; i < caches; i++)
            shown += SS_MIN(counts[i], share);
        if (shown <= limit)
            low = share;
        else
            high = share - 1;
    }
    return low;
}

static void add_totals(struct ss_query *query, json_t *document, const struct ss_survey *survey,
                       const size_t *counts)
{
    const struct ss_heap *heap = query->heap;
    json_t *damaged = json_array();
    json_int_t total = 0;

    for (size_t i = 0; i <= heap->caches.count; i++) {
        json_int_t count = counts[i] ? counts[i] + survey->tallies[i].dropped : 0;

        total += count;
        if (count && i < heap->caches.count)
            ss_push(damaged, json_pack("{so sI}", "cache", ss_json_text(heap->caches.at[i].name),
                                       "findings", count));
    }
    ss_put(document, "finding_count", json_integer(total));
    ss_put(document, "damaged_caches", damaged);
    query->found = total > 0;
}

static bool add_findings(struct ss_query *query, json_t *document, const struct ss_survey *survey,
                         size_t limit)
{
    struct ss_heap *heap = query->heap;
    size_t caches = heap->caches.count + 1, *counts = calloc(caches, sizeof(*counts));
    struct ss_slots *slots = ss_slots_create();
    json_t *findings = json_array();
    bool ok = (counts && slots) || ss_no_memory(query->log);

    ss_put(document, "findings", findings);
    if (ok) {
        ss_vec_each(symptom, &survey->symptoms)
            counts[cache_index(heap, symptom)] += is_finding(symptom);
        add_totals(query, document, survey, counts);

        size_t share = fair_share(counts, caches, limit);

        memset(counts, 0, caches * sizeof(*counts));
        ss_vec_each(symptom, &survey->symptoms) {
            if (!ok || json_array_size(findings) == limit)
                break;
            if (!is_finding(symptom) || counts[cache_index(heap, symptom)]++ >= share)
                continue;
            ss_push(findings, ss_describe(heap, survey, symptom, slots));
            ok = ss_progress(query->log, "describing", json_array_size(findings), limit);
        }
    }
    ss_slots_destroy(slots);
    free(counts);
    return ok;
}

static void add_in_flight(json_t *document, struct ss_heap *heap, const struct ss_survey *survey)
{
    json_t *shown = json_array();
    json_int_t count = 0;

    ss_vec_each(symptom, &survey->symptoms)
        if (symptom->in_flight && !symptom->cause && count++ < MAX_IN_FLIGHT)
            ss_push(shown, ss_outline(heap, symptom));
    ss_put(document, "in_flight", shown);
    ss_put(document, "in_flight_count", json_integer(count));
}

/* JSON's table of caches has these notes. Text must end with the same verdict. */
static void note_problems(struct ss_heap *heap, const struct ss_survey *survey)
{
    ss_vec_each(cache, &heap->caches) {
        if (survey->tallies[cache - heap->caches.at].broken_slab && !cache->problem)
            cache->problem = "a slab is damaged";
    }
    ss_note_problems(heap);
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_heap *heap = query->heap;
    struct ss_survey survey;
    uint64_t limit = DEFAULT_LIMIT;

    if (!ss_option_number(query, "limit", &limit))
        return false;
    if (!limit || limit > MAX_LIMIT)
        limit = MAX_LIMIT;

    size_t keep = SS_MAX(limit, MIN_KEPT);
    bool ok = take_survey(query, &survey, keep) &&
              (!heap->source->changing || confirm(query, &survey, keep));

    if (ok)
        ss_trace_links(&survey, heap);
    ok = ok && ss_consult_log(&survey, heap) && ss_merge_symptoms(&survey, heap) &&
         add_findings(query, document, &survey, limit) && ss_add_reported(query, document) &&
         ss_name_victims(query, json_object_get(document, "findings"));
    if (ok) {
        add_in_flight(document, heap, &survey);
        ss_add_coverage(document, heap, &survey);
        note_problems(heap, &survey);
    }
    ss_survey_deinit(&survey);
    return ok;
}

static const struct ss_view validate = {.name = "validate",
                                        .build = build,
                                        .print = ss_print_validation,
                                        .options = "limit",
                                        .links = "object=whatis"};

const struct ss_view *const ss_validate_views[] = {&validate, NULL};
