/* The order of the questions, and the document that the answers go into. */
#include "answers/explain/explain.h"

#include "answers/explain/views.h"
#include "answers/owners/group_report.h"
#include "scope.h"

enum {
    MAX_OPTIONS = 16,
    LARGEST_SHOWN = 8,
};

json_t *ss_ask(struct ss_inquiry *inquiry, const char *name, const char *const *more,
               const char *what)
{
    static const char *const passed_on[] = {"pattern", "cache", "sample"};
    struct ss_query *query = inquiry->query;
    const char *options[MAX_OPTIONS] = {0};
    size_t count = 0;

    for (; more && more[count]; count++)
        options[count] = more[count];
    for (size_t i = 0; i < SS_COUNT(passed_on); i++) {
        if (ss_option(query, passed_on[i])) {
            options[count++] = passed_on[i];
            options[count++] = ss_option(query, passed_on[i]);
        }
    }

    const struct ss_view *view = query->log->cancelled ? NULL : ss_serving_view(query, name);
    json_t *document = view ? ss_build_view(query, view, options, NULL) : NULL;

    if (!document && what && (view || query->heap))
        ss_note(query->log, SS_NOTE_UNREADABLE, "%s could not be checked: %s", what,
                query->log->error);
    return document;
}

static void add_context(struct ss_inquiry *inquiry)
{
    json_t *document = ss_ask(inquiry, "context", NULL, NULL),
           *context = json_object_get(document, "context");

    ss_put(inquiry->explain, "crash",
           json_incref(json_object_get(context, "crash")) ?: json_null());
    json_object_del(context, "crash");
    ss_put(inquiry->explain, "context", json_incref(context) ?: json_null());
    json_decref(document);
}

static int largest_first(const void *a, const void *b)
{
    const json_t *x = *(json_t *const *)a, *y = *(json_t *const *)b;
    bool x_damage = !strcmp(ss_string(x, "kind"), "damage"),
         y_damage = !strcmp(ss_string(y, "kind"), "damage");

    if (x_damage || y_damage)
        return y_damage - x_damage;
    return SS_COMPARE(ss_number(y, "bytes"), ss_number(x, "bytes"));
}

/* The first `most` of an array, damage first and then by size. Equals keep their order. */
static json_t *ranked(const json_t *array, size_t most)
{
    json_t *best = json_array(), *item;

    ss_json_each(item, array) {
        size_t at = json_array_size(best);
        json_t *other;

        while (at && (other = json_array_get(best, at - 1), largest_first(&item, &other) < 0))
            at--;
        if (at < most && ss_insert(best, at, json_incref(item)))
            json_array_remove(best, most);
    }
    return best;
}

static void add_memory(struct ss_inquiry *inquiry, const json_t *table)
{
    json_t *document = inquiry->is_process ? NULL : ss_ask(inquiry, "memory", NULL, NULL);
    json_t *memory = json_incref(json_object_get(document, "memory")), *largest = json_array();
    json_t *top = ranked(inquiry->caches, LARGEST_SHOWN);
    const json_t *cache;

    ss_json_each(cache, inquiry->caches) {
        inquiry->slab += ss_number(cache, "bytes");
        inquiry->unreclaimable += ss_is_reclaimable(cache) ? 0 : ss_number(cache, "bytes");
    }
    ss_json_each(cache, top)
        if (ss_number(cache, "bytes"))
            ss_push(largest, json_pack("{ss sI sb}", "cache", ss_string(cache, "name"), "bytes",
                                       (json_int_t)ss_number(cache, "bytes"), "reclaimable",
                                       ss_is_reclaimable(cache)));
    if (!memory)
        memory = json_pack("{sn sn sn sn sn}", "total", "slab", "reclaimable", "unreclaimable",
                           "unexplained");

    long long stated = ss_number(memory, "slab")
                           ?: ss_number(json_object_get(table, "stated_totals"), "slot_bytes");

    if (!ss_number(memory, "slab") && (stated || inquiry->slab))
        ss_put(memory, "slab", json_integer(SS_MAX(stated, inquiry->slab)));
    inquiry->ram = ss_number(memory, "total");
    inquiry->slab = ss_number(memory, "slab");
    inquiry->unreclaimable = ss_number(memory, "unreclaimable") ?: inquiry->unreclaimable;
    ss_put(inquiry->explain, "memory", memory);
    ss_put(inquiry->explain, "partial", json_boolean(ss_flag(table, "partial") && !stated));
    ss_put(inquiry->explain, "largest", largest);
    json_decref(top);
    json_decref(document);
}

/* Saved traces tell who allocated, though not whether that is too much. */
static void add_users(struct ss_inquiry *inquiry)
{
    json_t *document = inquiry->query->heap ? NULL : ss_ask(inquiry, "users", NULL, NULL);

    if (json_array_size(json_object_get(document, "users")))
        ss_put(inquiry->explain, "users",
               ranked(json_object_get(document, "users"), LARGEST_SHOWN));
    json_decref(document);
}

/* The recorder takes readings of its own, so it comes before all else. */
static bool begin(struct ss_inquiry *inquiry, json_t **recording)
{
    struct ss_query *query = inquiry->query;
    const char *seconds = ss_option(query, "record");

    if (seconds && !(*recording = ss_ask(inquiry, "record",
                                         (const char *const[]){"record", seconds, NULL}, NULL)))
        return false;
    if (query->scope->running_kernel && !ss_option_flag(query, "quick", false) &&
        !ss_query_open_heap(query))
        ss_note(query->log, SS_NOTE_INFO, "only the counters were read: %s", query->log->error);
    if (query->heap && query->heap->host->ops->prepare && !query->heap->source->live &&
        !query->heap->host->ops->prepare(query->heap->host))
        return false;
    if (query->heap)
        ss_expect_passes(query->heap->source);
    inquiry->is_process = query->heap && !query->heap->host->is_kernel;
    ss_put(inquiry->explain, "depth", json_string(query->heap ? "objects" : "counters"));
    return !query->log->cancelled;
}

/* Only where the search for leaks has shown that the pointers can be followed. */
static json_t *ask_for_holders(struct ss_inquiry *inquiry)
{
    const struct ss_heap *heap = inquiry->query->heap;
    json_t *document =
        heap && heap->inference ? ss_ask(inquiry, "retained", NULL, "holders") : NULL;
    json_t *tree = json_object_get(document, "retained");

    inquiry->tree = tree;
    if (tree && ss_option_flag(inquiry->query, "html", false))
        ss_put(inquiry->explain, "retained", json_incref(tree));
    return document;
}

static void say_how_to_go_on(struct ss_inquiry *inquiry)
{
    struct ss_query *query = inquiry->query;
    json_t *limits = json_object_get(inquiry->explain, "limits");

    if (query->heap) {
        ss_next(inquiry, inquiry->explain, "retained", "", "");
        return;
    }
    ss_push(limits, json_string("This source has no objects, so it cannot show their types or "
                                "holders, nor any damage or "
                                "leak that the kernel did not report. A vmcore can, or the running "
                                "kernel read as root."));
    if (slabscope_sample_count(query->scope) < 2 && !ss_option(query, "old") &&
        json_array_size(inquiry->caches))
        ss_push(limits, json_string("One sample cannot show growth. Save /proc/slabinfo now and in "
                                    "an hour, and give both "
                                    "to slabinfo --diff."));
    ss_push(json_object_get(inquiry->explain, "next"),
            json_string("slabinfo --explain --record 60   # as root, on that machine"));
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_inquiry inquiry = {query, json_pack("{s[] s[]}", "limits", "next"), json_array()};
    json_t *recording = NULL, *leaks = NULL, *holders = NULL, *table = NULL;
    bool begun = ss_put(document, "explain", inquiry.explain) && ss_check_limit(query) &&
                 begin(&inquiry, &recording);

    if (begun) {
        query->judges = true;
        add_context(&inquiry);
        /* First, since damage that another view meets makes the reading incomplete. */
        leaks = ss_ask(&inquiry, "leaks", NULL, "leaks");
        holders = ask_for_holders(&inquiry);
        ss_suspect_damage(&inquiry);
        ss_suspect_lists(&inquiry, json_object_get(holders, "broken_lists"));
        table = ss_ask(&inquiry, "caches", NULL, NULL);
        inquiry.caches = json_object_get(table, "caches");
        add_memory(&inquiry, table);
        add_users(&inquiry);
        ss_suspect_leaks(&inquiry, leaks);
        ss_suspect_holders(&inquiry);
        ss_suspect_recording(&inquiry, recording);
        ss_suspect_directories(&inquiry);
        ss_suspect_cgroups(&inquiry);
        ss_suspect_growth(&inquiry);
        ss_suspect_caches(&inquiry);
        say_how_to_go_on(&inquiry);
        ss_put(inquiry.explain, "suspects", ranked(inquiry.suspects, SIZE_MAX));
        query->found = json_array_size(inquiry.suspects);
    }
    json_decref(inquiry.suspects);
    json_decref(recording);
    json_decref(leaks);
    json_decref(holders);
    json_decref(table);
    return begun && ss_progress(query->log, "explaining", 1, 1);
}

static const struct ss_view explain = {.name = "explain",
                                       .counters = true,
                                       .build = build,
                                       .print = ss_print_explanation,
                                       .options = "html limit record old within",
                                       .links = "example=whatis"};

const struct ss_view *const ss_explain_views[] = {&explain, NULL};
