#include "answers/validate/reported.h"

#include <inttypes.h>

#include "answers/json.h"
#include "base/text.h"
#include "model/process/report.h"

enum {
    MAX_PAGE = 64 << 10
};

static const struct kind {
    const char *name;
    enum ss_state state; /* of the object */
    const char *meaning;
} kinds[] = {
    {"double-free", SS_FREE_SLAB, "two owners of one object, or a pointer kept after its free"},
    {"use-after-free", SS_FREE_SLAB, "a pointer kept after its free"},
    {"poison", SS_FREE_SLAB, "a write to the object after it was freed"},
    {"freepointer", SS_FREE_SLAB, "a write after free, or an overflow into it"},
    {"out-of-bounds", SS_LIVE, "a wrong index or length"},
    {"redzone-left", SS_LIVE, "a write before the object's start"},
    {"redzone-right", SS_LIVE, "a write past the object's end"},
    {"interior-pointer", SS_UNKNOWN, "a pointer that was advanced before its free"},
    {"foreign-pointer", SS_UNKNOWN, "a free of memory from elsewhere, or a second free of it"},
    {"wrong-cache", SS_LIVE, "a free that names another cache"},
    {"", SS_UNKNOWN, "a stray access"},
};

static const struct kind *kind_named(const char *name)
{
    const struct kind *kind = kinds;

    while (*kind->name && strcmp(kind->name, name) != 0)
        kind++;
    return kind;
}

static json_t *track_or_null(struct ss_heap *heap, struct ss_track *track)
{
    return track->depth ? ss_json_track(heap, track) : json_null();
}

/* With the keys that every finding has. */
static json_t *describe(struct ss_heap *heap, struct ss_fatal_report *report)
{
    const struct kind *kind = kind_named(report->kind);
    const struct ss_slab *slab = ss_slab_around(heap, report->object);
    json_int_t length = (json_int_t)(report->length & INT32_MAX);
    json_t *finding =
        json_pack("{so so so so so ss sn so so sI sI s[] sn so so s[] si}", "kind",
                  ss_json_text(report->kind), "cache",
                  *report->cache ? ss_json_text(report->cache) : json_null(), "slab",
                  ss_json_address(slab ? slab->descriptor : 0), "object",
                  ss_json_address(report->object), "text", ss_json_text(report->text), "meaning",
                  kind->meaning, "part", "address", ss_json_address(report->address), "offset",
                  report->object && report->address
                      ? json_integer((int64_t)(report->address - report->object))
                      : json_null(),
                  "length", length, "wrong_bytes", length, "looks", "neighbour", "alloc",
                  track_or_null(heap, &report->alloc), "free", track_or_null(heap, &report->free),
                  "consequences", "consequence_count", 0);

    if (report->object && kind->state != SS_UNKNOWN) {
        ss_put(finding, "state", json_string(ss_state_name(kind->state)));
        ss_put(finding, "size", json_integer((json_int_t)(report->size & INT64_MAX)));
    }
    return finding;
}

static void count_one_more(json_t *holder, const char *key)
{
    ss_put(holder, key, json_integer(ss_number(holder, key) + 1));
}

static void add_finding(struct ss_query *query, json_t *document, json_t *finding)
{
    json_t *damaged = json_object_get(document, "damaged_caches"), *entry;
    json_t *cache = json_object_get(finding, "cache");

    query->found = true;
    count_one_more(document, "finding_count");
    ss_json_each(entry, damaged)
        if (json_equal(json_object_get(entry, "cache"), cache))
            break;
    if (entry)
        count_one_more(entry, "findings");
    else if (json_is_string(cache))
        ss_push(damaged, json_pack("{sO si}", "cache", cache, "findings", 1));
    ss_insert(json_object_get(document, "findings"), 0, finding);
}

static uint64_t address_in(const json_t *object, const char *key)
{
    return strtoull(ss_string(object, key), NULL, 16);
}

static bool is_about(const json_t *symptom, const struct ss_fatal_report *report)
{
    return (report->object && address_in(symptom, "object") == report->object) ||
           report->address - address_in(symptom, "address") <
               (uint64_t)ss_number(symptom, "length");
}

/* Damage stays in the core, so the survey may have found it too, with more to say. */
static json_t *finding_for(const json_t *document, const struct ss_fatal_report *report)
{
    json_t *finding, *consequence;

    /* A bad call or read leaves no damage: whatever else was found is another matter. */
    if (!report->length && strcmp(report->kind, "double-free") != 0)
        return NULL;
    ss_json_each(finding, json_object_get(document, "findings")) {
        if (is_about(finding, report))
            return finding;
        ss_json_each(consequence, json_object_get(finding, "consequences"))
            if (is_about(consequence, report))
                return finding;
    }
    return NULL;
}

static void add_fatal_report(struct ss_query *query, json_t *document)
{
    struct ss_heap *heap = query->heap;
    struct ss_fatal_report report;

    if (!ss_process_fatal_report(heap->host, &report))
        return;

    const struct ss_slab *slab = ss_slab_around(heap, report.object);

    if (*report.cache && !(slab && ss_cache_of(heap, slab)->selected) &&
        !ss_selects(query, report.cache, NULL, 0, 0))
        return;

    json_t *known = finding_for(document, &report);
    json_t *finding = known ? known : describe(heap, &report);

    ss_put(finding, "reported",
           json_pack("{so so so}", "kind", ss_json_text(report.kind), "text",
                     ss_json_text(report.text), "at", track_or_null(heap, &report.found)));
    if (!known)
        add_finding(query, document, finding);
}

/* The first to the last byte of a range that is not redzone. */
static bool find_written(const uint8_t *page, uint64_t base, uint64_t from, uint64_t to,
                         struct ss_fatal_report *report)
{
    while (from < to && page[from] == SS_RED_LIVE)
        from++;
    while (from < to && page[to - 1] == SS_RED_LIVE)
        to--;
    report->address = base + from;
    report->length = to - from;
    return from < to;
}

/* All of a guarded object's page but the object is a redzone. */
static void check_guarded(struct ss_query *query, json_t *document,
                          const struct ss_guarded *guarded, uint8_t *page)
{
    struct ss_heap *heap = query->heap;
    const struct ss_cache *cache = ss_cache_at(heap, guarded->cache);
    uint64_t size = SS_MIN(heap->source->page_size, (uint64_t)MAX_PAGE);
    uint64_t offset = guarded->object % size, base = guarded->object - offset;

    if (!guarded->live || !cache || !cache->selected)
        return;
    if (!ss_read(heap->source, base, page, size)) {
        ss_note(heap->log, SS_NOTE_UNREADABLE, "the guarded object at %#" PRIx64 " cannot be read",
                guarded->object);
        return;
    }

    struct ss_fatal_report report = {
        .object = guarded->object, .size = guarded->size, .alloc = guarded->alloc};
    bool right = find_written(page, base, SS_MIN(offset + guarded->size, size), size, &report);

    if (!right && !find_written(page, base, 0, offset, &report))
        return;
    snprintf(report.kind, sizeof(report.kind), "redzone-%s", right ? "right" : "left");
    snprintf(report.cache, sizeof(report.cache), "%s", cache->name);
    snprintf(report.text, sizeof(report.text),
             "%" PRIu64 " byte%s overwritten in the redzone of a guarded object", report.length,
             ss_plural(report.length));
    add_finding(query, document, describe(heap, &report));
}

bool ss_add_reported(struct ss_query *query, json_t *document)
{
    struct ss_heap *heap = query->heap;

    if (heap->host->is_kernel)
        return true;

    uint8_t *page = malloc(MAX_PAGE);

    if (!page)
        return ss_no_memory(query->log);
    /* In a process that runs on, the page may be another object's by the time it is read. */
    for (size_t i = 0; !heap->source->changing && i < heap->guarded.count; i++)
        check_guarded(query, document, &heap->guarded.at[i], page);
    free(page);
    add_fatal_report(query, document);
    return true;
}

void ss_print_reported(FILE *out, const json_t *finding)
{
    const json_t *reported = json_object_get(finding, "reported");
    const json_t *at = json_object_get(reported, "at");

    if (!reported)
        return;
    fprintf(out, "  libkmem ended the program for this (%s), in thread %lld at:\n",
            ss_string(reported, "kind"), ss_number(at, "pid"));
    ss_print_stack(out, 6, json_object_get(at, "stack"));
}
