/* One pass over all slabs, on every core, that gathers the symptoms. */
#include "answers/validate/survey.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/parallel.h"
#include "model/allocator.h"

enum {
    MAX_KEPT = 20000 /* by one worker, in all caches together */
};

static const enum ss_symptom_kind kind_of_fault[] = {
    [SS_FAULT_FREEPOINTER] = SS_BAD_FREEPOINTER,
    [SS_FAULT_CYCLE] = SS_BAD_CYCLE,
    [SS_FAULT_DUPLICATE] = SS_BAD_DUPLICATE,
    [SS_FAULT_COUNT] = SS_BAD_COUNT,
    [SS_FAULT_LIST] = SS_BAD_LIST,
    [SS_FAULT_SLAB] = SS_BAD_SLAB,
    [SS_FAULT_CACHE] = SS_BAD_CACHE,
};

struct worker {
    ss_symptoms symptoms;
    uint32_t (*kept)[2]; /* for each cache: damage, and symptoms in flight */
};

struct pass {
    struct ss_heap *heap;
    struct ss_tally *tallies;
    size_t keep;
    struct worker workers[SS_MAX_WORKERS];
};

/* `index` is that of the cache, or one past the last for a symptom that belongs to none. */
static bool record(struct pass *pass, struct worker *worker, size_t index,
                   const struct ss_slab *slab, struct ss_symptom symptom)
{
    struct ss_tally *tally = &pass->tallies[index];

    if (!worker->kept)
        worker->kept = calloc(pass->heap->caches.count + 1, sizeof(*worker->kept));
    if (!worker->kept)
        return ss_no_memory(pass->heap->log);

    symptom.in_flight = tally->busy && (symptom.transient || (slab && ss_is_unfinished(slab)));

    uint32_t *kept = &worker->kept[index][symptom.in_flight];

    if (*kept >= pass->keep || (*kept && worker->symptoms.count >= SS_MAX(MAX_KEPT, pass->keep))) {
        tally->dropped += !symptom.in_flight;
        return true;
    }

    struct ss_symptom *room = ss_vec_add(&worker->symptoms);

    if (!room)
        return ss_no_memory(pass->heap->log);
    *room = symptom;
    ++*kept;
    return true;
}

static struct ss_symptom from_fault(const struct ss_fault *fault)
{
    struct ss_symptom symptom = {.kind = kind_of_fault[fault->kind],
                                 .transient = fault->transient,
                                 .cache = fault->cache,
                                 .slab = fault->slab,
                                 .object = fault->object,
                                 .start = fault->address,
                                 .end = fault->address ? fault->address + 8 : 0,
                                 .expected = fault->expected,
                                 .found = fault->found};

    memcpy(symptom.text, fault->text, sizeof(symptom.text));
    /* A stray write hardly ever makes a valid link. The object that comes twice was freed twice. */
    if (fault->kind == SS_FAULT_CYCLE && fault->object && fault->object != fault->found) {
        snprintf(symptom.text, sizeof(symptom.text),
                 "the freelist comes back to this object, from %#" PRIx64, fault->object);
        symptom.object = fault->found;
        symptom.start = symptom.end = 0;
    }
    return symptom;
}

/* An object is painted outside the step that takes it off a list or puts it on one. */
static struct ss_symptom from_turning(const struct ss_slots *slots,
                                      const struct ss_picture *picture)
{
    struct ss_symptom symptom = {
        .kind = SS_BAD_STATE,
        .transient = true,
        .cache = slots->cache->address,
        .slab = slots->slab->descriptor,
        .object = ss_object_at(slots->cache, slots->slab, picture->first_turning)};
    int length = snprintf(symptom.text, sizeof(symptom.text), "%s",
                          ss_is_free(slots->state[picture->first_turning])
                              ? "the object is on a free list, but its redzones say allocated"
                              : "the object is on no free list, but has the paint of a free one");

    if (picture->turning > 1)
        snprintf(symptom.text + length, sizeof(symptom.text) - length,
                 " (%u such objects in this slab)", picture->turning);
    return symptom;
}

/* libkmem gives the objects in a debug cache's sheaves a null link, which nothing else reads. */
static bool has_sheaf_links(const struct ss_heap *heap, const struct ss_cache *cache)
{
    return !heap->host->is_kernel && cache->sheaf_capacity;
}

static uint64_t raw_link(const struct ss_heap *heap, const struct ss_slots *slots, uint32_t slot)
{
    return ss_word(heap->source, ss_object_bytes(slots, slot) + slots->cache->link_offset);
}

static bool is_stale(const struct ss_heap *heap, uint64_t object)
{
    const struct ss_parked *parked = ss_parked_at(heap, object);

    return parked && ss_may_be_stale(heap, parked);
}

/*
 * Where memory moves, a store is read long before the slab, and a hot object is handed out in
 * between, reading after reading. Only its own link can vouch for it: libkmem clears that word
 * when an object leaves a sheaf.
 */
static bool may_be_in_use(const struct ss_heap *heap, const struct ss_slots *slots, uint64_t object)
{
    uint32_t slot;

    if (heap->source->changing ? !ss_parked_at(heap, object) : !is_stale(heap, object))
        return false;
    return !has_sheaf_links(heap, slots->cache) ||
           !ss_slot_of(slots->cache, slots->slab, object, &slot) || !raw_link(heap, slots, slot);
}

static bool check_bytes(struct pass *pass, struct worker *worker, const struct ss_slots *slots)
{
    const struct ss_slab *slab = slots->slab;
    struct ss_picture picture;
    struct ss_symptom run;
    bool ok = ss_picture_slab(&picture, pass->heap, slots, pass->tallies[slab->cache].busy);

    for (uint64_t at = 0; ok && ss_next_run(&picture, &at, &run);) {
        run.cache = slots->cache->address;
        run.slab = slab->descriptor;
        ss_blame_run(slots, &picture, &run);
        /* Without redzones, nothing tells that a stale entry's object is in use again. */
        run.transient = run.kind == SS_BAD_POISON && !(slots->cache->flags & SLABSCOPE_RED_ZONE) &&
                        may_be_in_use(pass->heap, slots, run.object);
        ok = record(pass, worker, slab->cache, slab, run);
    }
    if (ok && picture.turning)
        ok = record(pass, worker, slab->cache, slab, from_turning(slots, &picture));
    ss_picture_deinit(&picture);
    return ok;
}

static bool check_sheaf_links(struct pass *pass, struct worker *worker,
                              const struct ss_slots *slots)
{
    const struct ss_cache *cache = slots->cache;

    if (!has_sheaf_links(pass->heap, cache))
        return true;
    for (uint32_t slot = 0; slot < slots->slab->objects; slot++) {
        uint64_t object = ss_object_at(cache, slots->slab, slot), at = object + cache->link_offset;

        if (slots->state[slot] != SS_FREE_SHEAF && slots->state[slot] != SS_FREE_BARN)
            continue;

        uint64_t link = ss_decode_link(pass->heap, cache, at, raw_link(pass->heap, slots, slot));

        if (link &&
            !record(pass, worker, slots->slab->cache, slots->slab,
                    (struct ss_symptom){
                        .kind = SS_BAD_FREEPOINTER,
                        .transient = is_stale(pass->heap, object) ||
                                     may_be_in_use(pass->heap, slots, object),
                        .cache = cache->address,
                        .slab = slots->slab->descriptor,
                        .object = object,
                        .start = at,
                        .end = at + sizeof(link),
                        .found = link,
                        .text = "the free pointer of an object in a sheaf was overwritten"}))
            return false;
    }
    return true;
}

static bool check_slab(void *arg, const struct ss_slots *slots, unsigned worker_index)
{
    struct pass *pass = arg;
    struct worker *worker = &pass->workers[worker_index];
    const struct ss_slab *slab = slots->slab;
    struct ss_tally *tally = &pass->tallies[slab->cache];

    for (size_t i = 0; i < slots->fault_count; i++) {
        if (!slots->faults[i].transient && !pass->heap->source->changing)
            tally->broken_slab = true;
        if (!record(pass, worker, slab->cache, slab, from_fault(&slots->faults[i])))
            return false;
    }
    if (slots->unreadable) {
        tally->unreadable_slabs++;
        tally->unreadable_example = slab->base;
        return true;
    }
    if (slab->damaged || slots->cache->unusable)
        return true;
    tally->slabs++;
    tally->objects += slab->objects;
    if (!slots->bytes || !ss_has_guards(slots->cache))
        return true;
    return check_sheaf_links(pass, worker, slots) &&
           (ss_guards_intact(pass->heap, slots) || check_bytes(pass, worker, slots));
}

static bool take_list_faults(struct pass *pass)
{
    struct ss_heap *heap = pass->heap;

    ss_vec_each(fault, &heap->faults) {
        const struct ss_cache *cache = ss_cache_at(heap, fault->cache);
        size_t index = cache ? (size_t)(cache - heap->caches.at) : heap->caches.count;

        if ((!cache || cache->selected) &&
            !record(pass, &pass->workers[0], index, ss_slab_by_descriptor(heap, fault->slab),
                    from_fault(fault)))
            return false;
    }
    return true;
}

static bool check_large(struct pass *pass)
{
    struct ss_heap *heap = pass->heap;
    struct ss_large_picture end;
    struct ss_symptom run;

    ss_vec_each(large, &heap->large) {
        if (!large->redzone)
            continue;
        if (!ss_picture_large(&end, heap, large)) {
            ss_unreadable(heap, NULL, "the redzone of the large allocation", large->object);
            continue;
        }
        pass->tallies[heap->caches.count].objects++;
        if (!ss_next_run(&end.picture, &(uint64_t){0}, &run))
            continue;
        run.kind = SS_BAD_RIGHT_REDZONE;
        run.large = true;
        run.object = large->object;
        if (!record(pass, &pass->workers[0], heap->caches.count, NULL, run))
            return false;
    }
    return true;
}

static bool is_busy(const struct ss_heap *heap, uint64_t cache)
{
    return heap->source->changing || heap->host->ops->busy(heap->host, cache);
}

/* Moves the workers' symptoms to the survey, and frees the workers. */
static bool collect(struct ss_survey *survey, struct pass *pass)
{
    bool ok = true;

    for (struct worker *worker = pass->workers; worker < pass->workers + SS_MAX_WORKERS; worker++) {
        ss_vec_each(symptom, &worker->symptoms) {
            struct ss_symptom *room = ss_vec_add(&survey->symptoms);

            if (room)
                *room = *symptom;
            else
                ok = ss_no_memory(pass->heap->log);
        }
        ss_vec_free(&worker->symptoms);
        free(worker->kept);
    }
    return ok;
}

bool ss_survey_init(struct ss_survey *survey, struct ss_heap *heap, bool large, size_t keep)
{
    unsigned flags = SS_PASS_THREADS;

    *survey =
        (struct ss_survey){.tallies = calloc(heap->caches.count + 1, sizeof(struct ss_tally))};
    if (!survey->tallies)
        return ss_no_memory(heap->log);
    survey->tallies[heap->caches.count].busy = is_busy(heap, 0);
    ss_vec_each(cache, &heap->caches) {
        if (!cache->selected)
            continue;
        survey->tallies[cache - heap->caches.at].busy = is_busy(heap, cache->address);
        if (ss_has_guards(cache))
            flags |= SS_PASS_BYTES;
    }

    struct pass pass = {.heap = heap, .tallies = survey->tallies, .keep = keep};
    bool ok = take_list_faults(&pass) && (!large || check_large(&pass)) &&
              ss_each_slab(heap, "validating", flags, check_slab, &pass);

    return collect(survey, &pass) && ok;
}

void ss_survey_deinit(struct ss_survey *survey)
{
    ss_vec_free(&survey->symptoms);
    free(survey->tallies);
    survey->tallies = NULL;
}
