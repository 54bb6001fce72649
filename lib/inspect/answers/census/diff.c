/* Reads the two sides of a comparison: two sources, the ends of a log, or around a recording. */
#include "answers/census/diff.h"

#include "answers/census/listing.h"
#include "answers/json.h"
#include "answers/reported/views.h"
#include "scope.h"

/* One end of the comparison. */
struct reading {
    struct ss_census *census;
    json_t *users; /* NULL where there are no tracks */
    json_t *label;
    int64_t time;
};

static json_t *label_of(const struct slabscope *scope, size_t sample)
{
    json_t *label = json_pack("{so}", "name", ss_json_text(scope->name));

    if (slabscope_sample_count(scope) > 1)
        ss_put(label, "sample", json_integer((json_int_t)sample + 1));
    return label;
}

static bool take_users(const struct ss_query *query, const char *view, const char *const *options,
                       struct reading *reading)
{
    json_t *document = ss_build_view(query, ss_find_view(view), options, NULL);

    reading->users = json_incref(json_object_get(document, "users"));
    json_decref(document);
    return document;
}

static bool read_users(const struct ss_query *query, enum ss_age age, struct reading *reading)
{
    static const char *const stacks_only[] = {"infer", "0", NULL};
    bool tracked = false;

    if (!query->heap)
        return query->scope->running_kernel ||
               ss_reported_users(query, age, false, &reading->users);
    ss_vec_each(cache, &query->heap->caches)
        tracked |= cache->selected && cache->flags & SLABSCOPE_STORE_USER;
    return !tracked || take_users(query, "users", stacks_only, reading);
}

static void describe(const struct slabscope *scope, size_t sample, struct reading *reading)
{
    reading->label = label_of(scope, sample);
    reading->time = slabscope_sample_time(scope, sample);
}

static bool read_new(struct ss_query *query, struct reading *reading)
{
    if ((ss_option(query, "record") && !take_users(query, "record", query->options, reading)) ||
        !(reading->census = ss_take_census(query, SS_NEED_PROC)))
        return false;
    if (reading->census->names_only)
        return ss_fail(query->log, "there are no figures to compare%s",
                       query->scope->running_kernel ? " without root" : "");
    describe(query->scope, ss_scope_sample(query->scope), reading);

    bool done = reading->users || read_users(query, SS_AT_HAND, reading);

    ss_scope_release(query->scope);
    return done;
}

/* `inner` is the query, on the older source. */
static bool read_old(struct ss_query *inner, struct reading *reading)
{
    struct slabscope *scope = inner->scope;

    if (scope->host && !(inner->heap = ss_scope_read(scope, true)))
        return false;
    if (inner->heap)
        ss_select_caches(inner, inner->heap);
    slabscope_select_sample(scope, 0);
    describe(scope, 0, reading);
    reading->census = ss_read_census(scope, inner->heap, true, SS_NEED_PROC | SS_NEED_SHAPE);
    return reading->census && read_users(inner, SS_OLDEST, reading);
}

static bool is_exact(const struct ss_census *census)
{
    return census->rows.count && census->rows.at[0].cache.exact;
}

/* Two files may be cut as the samples of a log are. A source with no table says nothing of caches.
 */
static bool compare_tables(const struct ss_query *query, struct ss_census *old,
                           struct ss_census *now, json_t *diff)
{
    now->partial |= !now->rows.count || (!old->partial && ss_stops_short(now, old));
    old->partial |= !old->rows.count || ss_was_cut(old, now);
    if (is_exact(old) != is_exact(now) && old->rows.count && now->rows.count)
        ss_note(query->log, SS_NOTE_INFO,
                "one side counted its objects and the other estimated "
                "them, so only the bytes compare exactly");
    return ss_diff_tables(query, old, now, diff);
}

static bool compare(struct ss_query *query, struct reading *old, struct reading *now,
                    const struct ss_course *course, json_t *document)
{
    json_t *diff = json_object();

    if (!ss_put(document, "diff", diff))
        return ss_no_memory(query->log);
    ss_put(document, "compared",
           json_pack("{sOsOsb}", "old", old->label, "new", now->label, "caches",
                     now->census->rows.count || query->heap));
    if (!course && old->time && now->time > old->time)
        ss_put(diff, "seconds", json_integer(now->time - old->time));
    if (course ? !ss_diff_course(query, course, now->census, diff)
               : !compare_tables(query, old->census ? old->census : now->census, now->census, diff))
        return false;
    /* A recording holds only what was allocated since it began. */
    if (now->users && (old->users || ss_option(query, "record")))
        ss_put(diff, "stacks", ss_diff_stacks(query, old->users, now->users));
    else if (!course && (old->users || now->users))
        ss_note(query->log, SS_NOTE_INFO,
                "only one side has stacks. To compare them, use two "
                "dumps, or take the snapshot with --users --json");
    if (!now->census->rows.count && !query->heap && !json_object_get(diff, "stacks"))
        return ss_fail(query->log, "there is nothing to compare: %s lists no caches",
                       query->scope->name);
    return !query->json || ss_set_caches(query, document);
}

static void forget(struct reading *old, struct reading *now)
{
    ss_census_destroy(old->census);
    json_decref(old->users);
    json_decref(old->label);
    json_decref(now->users);
    json_decref(now->label);
}

static bool read_start_of_log(struct ss_query *query, struct reading *old,
                              const struct ss_course **course)
{
    struct slabscope *scope = query->scope;

    if (!ss_scope_sample(scope))
        return ss_fail(query->log, "there is only one sample here. Name the older dump or file: "
                                   "--diff OLD");
    describe(scope, 0, old);
    return read_users(query, SS_OLDEST, old) &&
           scope->counters->ops->course(scope->counters, course);
}

static bool diff_within(struct ss_query *query, json_t *document)
{
    struct reading old = {0}, now = {0};
    const struct ss_course *course = NULL;
    bool recorded = ss_option(query, "record");

    if (recorded) {
        describe(query->scope, 0, &old);
        old.census = ss_read_census(query->scope, query->heap, true, SS_NEED_PROC);
    }
    bool done = (!recorded || old.census) && read_new(query, &now) &&
                (recorded || read_start_of_log(query, &old, &course));

    /* One list of users in a log of tables has nothing to be compared with. */
    if (done && course && json_equal(old.users, now.users)) {
        json_decref(now.users);
        now.users = NULL;
    }
    done = done && compare(query, &old, &now, course, document);
    forget(&old, &now);
    return done;
}

static bool open_old(const struct ss_query *query, struct slabscope *old, const char *path)
{
    const char *debug_file = query->scope->debug_file;

    return old->host || old->counters ||
           ((!debug_file || slabscope_set_debug_file(old, debug_file)) &&
            slabscope_open_path(old, path)) ||
           ss_fail(query->log, "--diff: %s", slabscope_error(old));
}

/* The new side comes first, so that a process is not held while the old one is read. */
static bool diff_between(struct ss_query *query, struct ss_query *inner, const char *path,
                         json_t *document)
{
    struct reading old = {0}, now = {0};
    bool done = read_new(query, &now) && open_old(query, inner->scope, path) &&
                (read_old(inner, &old) || ss_fail(query->log, "--diff: %s", inner->log->error));

    if (done && !old.census->rows.count && !inner->heap && !old.users)
        done = ss_fail(query->log, "there is nothing to compare: %s lists no caches",
                       inner->scope->name);
    done = done && compare(query, &old, &now, NULL, document);
    forget(&old, &now);
    return done;
}

struct relay {
    struct ss_log *log;
    struct slabscope *old;
};

static void relay_progress(void *arg, const char *stage, uint64_t done, uint64_t total)
{
    const struct relay *relay = arg;

    if (stage && !ss_progress(relay->log, stage, done, total))
        slabscope_cancel(relay->old);
}

static bool diff_with(struct ss_query *query, struct slabscope *old, const char *path,
                      json_t *document)
{
    struct ss_query inner = *query;
    bool done = query->heap || open_old(query, old, path);
    bool within = done && ss_option_flag(query, "within", false) && slabscope_sample_count(old) > 1;

    inner.scope = old;
    inner.log = &old->log;
    inner.heap = NULL;
    if (within) {
        ss_put(document, "source", json_pack("{ss}", "kind", "file"));
        done = diff_within(&inner, document) || ss_fail(query->log, "%s", slabscope_error(old));
    } else if (done) {
        done = diff_between(query, &inner, path, document);
    }
    ss_vec_each(note, &old->log.notes)
        ss_note(query->log, note->kind, within ? "%s" : "old source: %s", note->text);
    return done;
}

static bool build_diff(struct ss_query *query, json_t *document)
{
    const char *path = ss_option(query, "old");

    if (!ss_option_number(query, "limit", &(uint64_t){0}))
        return false;
    if (!path)
        return diff_within(query, document);
    struct relay relay = {query->log, slabscope_new()};

    if (!relay.old)
        return ss_no_memory(query->log);
    slabscope_set_progress(relay.old, relay_progress, &relay);
    bool done = diff_with(query, relay.old, path, document);

    slabscope_free(relay.old);
    return done;
}

const struct ss_view ss_diff_view = {.name = "diff",
                                     .counters = true,
                                     .build = build_diff,
                                     .print = ss_print_diff,
                                     .options = "old within limit record"};
