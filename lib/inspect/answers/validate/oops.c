/*
 * What the kernel's log adds to a validation, above all an oops inside the allocator. Correct
 * callers and a sound heap never cause one, so it is a finding even if every structure checks out.
 * From Linux 7.0 that is the rule: a refill takes a slab's whole freelist into registers, and the
 * oops's report is then the only trace of the bad link.
 */
#include <inttypes.h>
#include <stdio.h>

#include "answers/validate/survey.h"
#include "base/kernel_names.h"
#include "model/allocator.h"
#include "model/analysis/crash.h"

static bool is_in_allocator(const char *frame)
{
    return !strchr(frame, '[') && ss_is_allocator_function(frame);
}

/* The allocator clears objects and checks its lists through helpers. */
static const char *allocator_frame(const struct ss_crash *crash)
{
    const char *first = crash->frames[0];
    bool helper = strstr(first, "memset") || strstr(first, "list_add") || strstr(first, "list_del");

    if (!crash->found || !crash->exception || crash->depth <= helper)
        return NULL;
    return is_in_allocator(crash->frames[helper]) ? crash->frames[helper] : NULL;
}

/* The allocator keeps the cache that it works on in a register. A sheaf is an object of another. */
static const struct ss_cache *cache_in_registers(const struct ss_heap *heap,
                                                 const struct ss_crash *crash)
{
    const struct ss_cache *found = NULL;

    for (size_t i = 0; i < crash->register_count && !found; i++)
        found = ss_cache_at(heap, crash->registers[i].value);
    return found;
}

/* Whether following this value as a free pointer is what faulted. A report may drop a tag. */
static bool is_bad_link(struct ss_heap *heap, const struct ss_crash *crash,
                        const struct ss_cache *cache, uint64_t value)
{
    uint64_t word;

    if (crash->has_address)
        return value && (value + cache->link_offset - crash->address) << 8 == 0;
    /* x86-64 reports the address of a general protection fault only since Linux 5.6. */
    return value >> 32 && !ss_read64(heap->source, value, &word);
}

static bool find_link(struct ss_heap *heap, const struct ss_crash *crash,
                      const struct ss_cache *cache, struct ss_symptom *symptom)
{
    for (size_t i = 0; i < crash->register_count; i++) {
        uint64_t value = crash->registers[i].value;

        if (!is_bad_link(heap, crash, cache, value))
            continue;
        for (size_t j = 0; j <= crash->register_count; j++) {
            const struct ss_slab *slab =
                j < crash->register_count ? ss_slab_by_descriptor(heap, crash->registers[j].value)
                                          : NULL;
            bool try = slab ? ss_cache_of(heap, slab) == cache : j == crash->register_count;

            if (try && ss_find_link(heap, cache, slab, value, symptom)) {
                symptom->found = value;
                return true;
            }
        }
    }
    return false;
}

static bool is_explained(const struct ss_survey *survey, const struct ss_cache *cache)
{
    ss_vec_each(symptom, &survey->symptoms)
        if (!symptom->in_flight && (!cache || symptom->cache == cache->address))
            return true;
    return false;
}

static bool add_symptom(struct ss_survey *survey, struct ss_heap *heap,
                        const struct ss_crash *crash, const char *frame)
{
    const struct ss_cache *cache = cache_in_registers(heap, crash);
    struct ss_symptom *symptom;

    if ((cache && !cache->selected) || is_explained(survey, cache))
        return true;
    if (!(symptom = ss_vec_add(&survey->symptoms)))
        return ss_no_memory(heap->log);
    symptom->cache = cache ? cache->address : 0;
    if (cache && cache->has_link && !cache->unusable && find_link(heap, crash, cache, symptom)) {
        symptom->kind = SS_BAD_FREEPOINTER;
        symptom->taken = true;
        snprintf(symptom->text, sizeof(symptom->text),
                 "the kernel oopsed in %.64s, following the free pointer to %#" PRIx64, frame,
                 symptom->found);
    } else {
        symptom->kind = SS_BAD_OOPS;
        snprintf(symptom->text, sizeof(symptom->text), "the kernel oopsed in %.56s: %.72s", frame,
                 crash->message);
    }
    return true;
}

/* Linux repairs the bytes that it reports, so its log may know of damage that memory has lost. */
static void note_reports(struct ss_heap *heap, const struct ss_klog *klog)
{
    struct ss_report reports[SS_MAX_REPORTS];
    size_t count = ss_find_reports(klog, klog->lines.count, reports);

    for (const struct ss_report *report = reports; report < reports + count; report++)
        if (!strcmp(report->kind, "slab") || !strcmp(report->kind, "kfence") ||
            !strcmp(report->kind, "kasan"))
            ss_note(heap->log, SS_NOTE_INFO,
                    "the kernel reported an error that may have left no trace in memory (--log "
                    "shows more): %s",
                    klog->lines.at[report->line].text);
}

/* A gap in the log is no gap in the heap, so it must not make the answer incomplete. */
static bool read_quietly(struct ss_klog *klog, struct ss_host *host)
{
    struct ss_log *ours = host->log, quiet;

    ss_log_init(&quiet);
    host->log = &quiet;

    bool done = ss_klog_read(klog, host);

    host->log = ours;
    ss_log_deinit(&quiet);
    return done;
}

bool ss_consult_log(struct ss_survey *survey, struct ss_heap *heap)
{
    if (!heap->host->is_kernel)
        return true;

    struct ss_crash *crash = calloc(1, sizeof(*crash));
    struct ss_klog klog = {0};

    if (!crash)
        return ss_no_memory(heap->log);
    if (read_quietly(&klog, heap->host)) {
        note_reports(heap, &klog);
        ss_find_crash(&klog, heap->host, crash);
    }

    const char *frame = allocator_frame(crash);
    bool ok = !frame || add_symptom(survey, heap, crash, frame);

    ss_klog_deinit(&klog);
    free(crash);
    return ok;
}
