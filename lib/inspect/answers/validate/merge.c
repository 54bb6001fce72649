/* Traces symptoms to their causes, so that one piece of damage is one finding. */
#include "answers/validate/survey.h"

enum {
    CROSSING = 4, /* wrong bytes on both sides of a slab's edge that make them one write */
    MAX_STRAYS = 100,
    DESCRIPTOR_SIZE = 64,
};

static int by_place(const void *left, const void *right)
{
    const struct ss_symptom *a = left, *b = right;
    const uint64_t keys[][2] = {
        {a->cache, b->cache},
        {a->slab, b->slab},
        {ss_is_bytes(a) ? 0 : a->kind, ss_is_bytes(b) ? 0 : b->kind},
        {a->transient, b->transient},
        {a->start, b->start},
        {a->object, b->object},
    };

    for (size_t i = 0; i < SS_COUNT(keys); i++)
        if (keys[i][0] != keys[i][1])
            return SS_COMPARE(keys[i][0], keys[i][1]);
    return strcmp(a->text, b->text);
}

static int by_start(const void *left, const void *right)
{
    const struct ss_symptom *const *a = left, *const *b = right;

    return SS_COMPARE((*a)->start, (*b)->start);
}

static struct ss_symptom *root_of(struct ss_symptom *symptom)
{
    while (symptom->cause)
        symptom = symptom->cause;
    return symptom;
}

static void attach_to_root(struct ss_symptom *symptom)
{
    symptom->cause = root_of(symptom);
    symptom->next_consequence = symptom->cause->first_consequence;
    symptom->cause->first_consequence = symptom;
}

/* The run of wrong bytes, among those from `run` on, that may have gone over a structure's word. */
static struct ss_symptom *run_over(struct ss_symptom *run, const struct ss_symptom *word)
{
    for (; run < word && ss_is_bytes(run); run++)
        if (!run->in_flight && word->start < run->reach && word->end > run->floor)
            return run;
    return NULL;
}

/* A slab's bookkeeping is one whole: its first fault upsets the rest. */
static void merge_slab(struct ss_symptom *first, struct ss_symptom *end)
{
    struct ss_symptom *leader = NULL;

    for (struct ss_symptom *symptom = first; symptom < end; symptom++) {
        if (ss_is_bytes(symptom))
            continue;
        if (!symptom->in_flight)
            symptom->cause = run_over(first, symptom);
        if (!symptom->cause)
            symptom->cause = leader;
        if (!leader && !symptom->in_flight)
            leader = root_of(symptom);
    }
}

/* One line is enough for a slab that is being built or moved. */
static void merge_moving_slab(struct ss_symptom *first, struct ss_symptom *end)
{
    struct ss_symptom *moving = first;

    while (moving < end && !(moving->in_flight && !moving->cause && moving->kind == SS_BAD_LIST))
        moving++;
    for (struct ss_symptom *symptom = first; moving < end && symptom < end; symptom++)
        if (symptom != moving && symptom->in_flight && !symptom->cause)
            symptom->cause = moving;
}

static bool breaks_lists(const struct ss_symptom *symptom)
{
    return symptom->kind == SS_BAD_CACHE || symptom->kind == SS_BAD_SLAB ||
           symptom->kind == SS_BAD_LIST;
}

/* A broken cache or list leaves slabs unlisted and the nodes' counters off. */
static void merge_cache(struct ss_symptom *first, struct ss_symptom *end)
{
    struct ss_symptom *leader = NULL;

    for (struct ss_symptom *symptom = first; symptom < end; symptom++)
        if (!symptom->in_flight && !symptom->cause && breaks_lists(symptom) &&
            (!leader || symptom->kind < leader->kind ||
             (symptom->kind == leader->kind && symptom->transient < leader->transient)))
            leader = symptom;
    for (struct ss_symptom *symptom = first; leader && symptom < end; symptom++)
        if (symptom != leader && !symptom->cause && !symptom->large &&
            (leader->kind == SS_BAD_CACHE || (symptom->kind == SS_BAD_COUNT && !symptom->slab) ||
             (symptom->kind == SS_BAD_LIST && symptom->transient)))
            symptom->cause = leader;
}

/* A slab on one cache's list that points to another cache, or to none. */
static bool is_stray(const struct ss_symptom *symptom)
{
    if (!symptom->slab || symptom->in_flight || symptom->cause)
        return false;
    return symptom->cache ? symptom->kind == SS_BAD_LIST && symptom->expected == symptom->cache
                          : symptom->kind == SS_BAD_SLAB;
}

/* The other cache cannot read the slab's links, and has one slab too many. */
static void merge_stray(ss_symptoms *symptoms, struct ss_symptom *stray)
{
    bool has_cache = stray->cache;

    ss_vec_each(other, symptoms) {
        bool in_other_cache =
            has_cache && other->cache == stray->found &&
            (other->slab == stray->slab || (other->kind == SS_BAD_COUNT && !other->slab));
        bool leads_here = !has_cache && other->kind == SS_BAD_LIST &&
                          other->found - stray->slab < DESCRIPTOR_SIZE;

        if (other == stray || other->cause || other->in_flight || !(in_other_cache || leads_here))
            continue;
        other->cause = stray;
        if (leads_here)
            stray->cache = other->cache;
    }
}

static void join_runs(struct ss_symptom *before, struct ss_symptom *after)
{
    struct ss_symptom *low = root_of(before);
    bool downwards = after->kind == SS_BAD_LEFT_REDZONE && after->end == after->object &&
                     low->kind != SS_BAD_RIGHT_REDZONE;
    struct ss_symptom *origin = downwards ? after : low;

    (downwards ? low : after)->cause = origin;
    origin->wrong = low->wrong + after->wrong;
    origin->start = low->start;
    origin->end = after->end;
    origin->reach = after->reach;
}

/* A write does not stop at the edge of a slab, nor of a cache. */
static bool merge_across_slabs(ss_symptoms *symptoms, struct ss_log *log)
{
    struct ss_symptom **runs = malloc((symptoms->count + 1) * sizeof(*runs));
    size_t count = 0;

    if (!runs)
        return ss_no_memory(log);
    ss_vec_each(symptom, symptoms)
        if (ss_is_bytes(symptom) && !symptom->in_flight && !symptom->cause &&
            symptom->wrong >= CROSSING)
            runs[count++] = symptom;
    qsort(runs, count, sizeof(*runs), by_start);
    for (size_t i = 1; i < count; i++)
        if (runs[i - 1]->reach == runs[i]->floor && runs[i - 1]->slab != runs[i]->slab)
            join_runs(runs[i - 1], runs[i]);
    free(runs);
    return true;
}

bool ss_merge_symptoms(struct ss_survey *survey, struct ss_heap *heap)
{
    ss_symptoms *symptoms = &survey->symptoms;

    if (!symptoms->count)
        return true;
    ss_vec_sort(symptoms, by_place);

    struct ss_symptom *end = symptoms->at + symptoms->count;
    struct ss_symptom *cache = symptoms->at, *slab = cache;

    for (struct ss_symptom *next = cache + 1; next <= end; next++) {
        bool new_cache = next == end || next->cache != cache->cache;

        if (new_cache || next->slab != slab->slab) {
            if (slab->slab) {
                merge_slab(slab, next);
                merge_moving_slab(slab, next);
            }
            slab = next;
        }
        if (new_cache) {
            merge_cache(cache, next);
            cache = next;
        }
    }
    size_t strays = 0;

    ss_vec_each(symptom, symptoms)
        if (is_stray(symptom) && strays++ < MAX_STRAYS)
            merge_stray(symptoms, symptom);
    if (!merge_across_slabs(symptoms, heap->log))
        return false;
    for (size_t i = symptoms->count; i--;)
        if (symptoms->at[i].cause)
            attach_to_root(&symptoms->at[i]);
    return true;
}
