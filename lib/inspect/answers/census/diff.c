#include "answers/census/diff.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "answers/census/listing.h"
#include "answers/json.h"
#include "scope.h"
#include "source/counters/input.h"

/* One end of the comparison. */
struct reading {
    struct ss_census *census;
    json_t *users; /* NULL where there are no tracks */
    int64_t time;
};

/* A cache's course through a log. */
struct course {
    uint64_t last_bytes;
    json_int_t rises, falls;
};

static bool read_users(const struct ss_query *query, struct reading *reading)
{
    static const char *const stacks_only[] = {"infer", "0", NULL};
    const struct ss_counters *counters = query->scope->counters;
    bool tracked = false;

    if (!query->heap) {
        reading->users = json_incref(json_object_get(counters->text.snapshot, "users"));
        reading->time = slabscope_sample_time(query->scope, counters->sample);
        return true;
    }
    ss_vec_each(cache, &query->heap->caches)
        tracked |= cache->selected && cache->flags & SLABSCOPE_STORE_USER;
    if (!tracked)
        return true;
    json_t *document = ss_build_users(query, stacks_only);

    reading->users = json_incref(json_object_get(document, "users"));
    json_decref(document);
    return document;
}

/* Only a regular file is looked into: a pipe can be read just once. */
static bool is_dump_file(const char *path)
{
    struct stat status;
    char start[16];

    if (stat(path, &status) || !S_ISREG(status.st_mode))
        return false;
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return false;
    ssize_t size = read(fd, start, sizeof(start));

    close(fd);
    return size > 0 && ss_is_dump(start, size);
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

static bool read_other_source(const struct ss_query *query, struct slabscope *old, const char *path,
                              struct reading *reading)
{
    struct ss_query inner = *query;
    const char *debug_file = query->scope->debug_file;

    inner.scope = old;
    inner.log = &old->log;
    inner.heap = NULL;
    if (is_dump_file(path)) {
        if ((debug_file && !slabscope_set_debug_file(old, debug_file)) ||
            !slabscope_open_core(old, path) || !(inner.heap = ss_scope_read(old, true)))
            return false;
        ss_select_caches(query, inner.heap);
    } else if (!slabscope_open_file(old, path) || !slabscope_select_sample(old, 0)) {
        return false;
    }
    reading->census = ss_read_census(old, inner.heap, true, SS_NEED_PROC | SS_NEED_SHAPE);
    return reading->census && read_users(&inner, reading);
}

static bool read_old(const struct ss_query *query, const char *path, struct reading *reading)
{
    struct relay relay = {query->log, slabscope_new()};

    if (!relay.old)
        return ss_no_memory(query->log);
    slabscope_set_progress(relay.old, relay_progress, &relay);
    bool done = read_other_source(query, relay.old, path, reading) ||
                ss_fail(query->log, "--diff: %s", slabscope_error(relay.old));

    ss_vec_each(note, &relay.old->log.notes)
        ss_note(query->log, note->kind, "old source: %s", note->text);
    slabscope_free(relay.old);
    return done;
}

static bool follow_sample(const struct ss_census *sample, const struct ss_census *now, bool first,
                          struct course *courses)
{
    const struct ss_row **matches = ss_match_rows(sample, now);

    for (size_t i = 0; matches && i < now->rows.count; i++) {
        uint64_t bytes = matches[i] ? matches[i]->cache.bytes : 0;

        courses[i].rises += !first && bytes > courses[i].last_bytes;
        courses[i].falls += !first && bytes < courses[i].last_bytes;
        courses[i].last_bytes = bytes;
    }
    free(matches);
    return matches;
}

/* Goes through a log up to the chosen sample, and keeps the first as the old reading. */
static bool follow_log(struct ss_query *query, struct reading *old, struct course *courses)
{
    struct slabscope *scope = query->scope;
    size_t last = scope->counters ? scope->counters->sample : 0;
    bool good = true;

    if (!last)
        return ss_fail(query->log, "there is only one sample here. Name the older dump or file: "
                                   "--diff OLD");
    for (size_t i = 0; good && i <= last; i++) {
        scope->counters->sample = i;
        struct ss_census *sample = ss_read_census(scope, NULL, true, SS_NEED_PROC);

        good = sample && ss_progress(query->log, "reading samples", i, last) &&
               (follow_sample(sample, scope->census, !i, courses) || ss_no_memory(query->log));
        if (i)
            ss_census_destroy(sample);
        else
            *old = (struct reading){sample, NULL, slabscope_sample_time(scope, 0)};
    }
    scope->counters->sample = last;
    return good;
}

static void add_change(json_t *changes, const struct ss_row *old, const struct ss_row *now,
                       const struct course *course)
{
    static const struct slabscope_cache absent;
    const struct slabscope_cache *before = old ? &old->cache : &absent;
    const struct slabscope_cache *after = now ? &now->cache : &absent;
    const struct slabscope_cache *named = now ? after : before;
    json_int_t old_bytes = (json_int_t)before->bytes, old_live = (json_int_t)before->live_objects;
    json_int_t new_bytes = (json_int_t)after->bytes, new_live = (json_int_t)after->live_objects;

    if (old_bytes == new_bytes && old_live == new_live)
        return;
    json_t *change = json_pack("{sosIsssIsIsIsIsIsI}", "name", ss_json_text(named->name), "size",
                               (json_int_t)named->size, "state",
                               !old  ? "new"
                               : now ? "changed"
                                     : "gone",
                               "bytes", new_bytes - old_bytes, "objects", new_live - old_live,
                               "old_bytes", old_bytes, "new_bytes", new_bytes, "old_objects",
                               old_live, "new_objects", new_live);

    if (course) {
        ss_put(change, "rises", json_integer(course->rises));
        ss_put(change, "falls", json_integer(course->falls));
    }
    ss_push(changes, change);
}

static json_t *diff_caches(const struct ss_query *query, const struct ss_census *old,
                           const struct ss_census *now, const struct course *courses)
{
    const struct ss_row **matches = ss_match_rows(old, now);
    bool *kept = calloc(old->rows.count + 1, sizeof(*kept));
    json_t *changes = matches && kept ? json_array() : NULL;

    for (size_t i = 0; changes && i < now->rows.count; i++) {
        if (matches[i])
            kept[matches[i] - old->rows.at] = true;
        else if (!old->has_large && !strcmp(now->rows.at[i].cache.name, SS_LARGE_NAME))
            continue;
        if (ss_row_selected(query, &now->rows.at[i]) ||
            (matches[i] && ss_row_selected(query, matches[i])))
            add_change(changes, matches[i], &now->rows.at[i], courses ? &courses[i] : NULL);
    }
    for (size_t i = 0; changes && i < old->rows.count; i++)
        if (!kept[i] && ss_row_selected(query, &old->rows.at[i]))
            add_change(changes, &old->rows.at[i], NULL, NULL);
    free(matches);
    free(kept);
    return ss_rank_growth(changes);
}

static bool is_exact(const struct ss_census *census)
{
    return census->rows.count && census->rows.at[0].cache.exact;
}

static bool compare(struct ss_query *query, const struct reading *old, const struct reading *now,
                    const struct course *courses, json_t *document)
{
    json_t *diff = json_object();

    if (!ss_put(document, "diff", diff) ||
        !ss_put(diff, "caches", diff_caches(query, old->census, now->census, courses)))
        return ss_no_memory(query->log);
    if (courses)
        ss_put(diff, "samples", json_integer((json_int_t)query->scope->counters->sample + 1));
    if (old->time && now->time > old->time)
        ss_put(diff, "seconds", json_integer(now->time - old->time));
    if (old->users && now->users)
        ss_put(diff, "stacks", ss_diff_stacks(query, old->users, now->users));
    else if (old->users || now->users)
        ss_note(query->log, SS_NOTE_INFO,
                "only one side has stacks. To compare them, use two "
                "dumps, or take the snapshot with --users --json");
    if (is_exact(old->census) != is_exact(now->census) && old->census->rows.count)
        ss_note(query->log, SS_NOTE_INFO,
                "one side counted its objects and the other estimated "
                "them, so only the bytes compare exactly");
    return !query->json || ss_set_caches(query, document);
}

static bool build_diff(struct ss_query *query, json_t *document)
{
    const char *path = ss_option(query, "old");
    struct reading old = {0}, now = {0};
    struct course *courses = NULL;
    uint64_t limit;

    if (!ss_option_number(query, "limit", &limit) ||
        !(now.census = ss_take_census(query, SS_NEED_PROC)))
        return false;
    if (now.census->names_only)
        return ss_fail(query->log, "there are no figures to compare without root");
    bool done = read_users(query, &now);

    ss_scope_release(query->scope);
    if (done && path) {
        done = read_old(query, path, &old);
    } else if (done) {
        courses = calloc(now.census->rows.count + 1, sizeof(*courses));
        done = courses ? follow_log(query, &old, courses) : ss_no_memory(query->log);
    }
    done = done && compare(query, &old, &now, courses, document);
    ss_census_destroy(old.census);
    json_decref(old.users);
    json_decref(now.users);
    free(courses);
    return done;
}

const struct ss_view ss_diff_view = {.name = "diff",
                                     .counters = true,
                                     .build = build_diff,
                                     .print = ss_print_diff,
                                     .options = "old limit"};
