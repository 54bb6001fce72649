/* The growth of each cache, between two tables or through a log. */
#include "answers/census/diff.h"
#include "answers/json.h"
#include "base/text.h"

struct changes {
    const struct ss_query *query;
    json_t *caches, *unknown;
};

static struct ss_point point_of(const struct ss_row *row, bool with_objects)
{
    if (!row)
        return (struct ss_point){0};
    return (struct ss_point){.present = true,
                             .bytes = row->cache.bytes,
                             .objects = with_objects ? row->cache.live_objects : 0};
}

/* The name of a merged cache may blame the wrong code. */
static void add_names(json_t *change, const struct ss_row *row)
{
    json_t *aliases = json_array();

    for (size_t i = 0; row && i < row->cache.alias_count; i++)
        ss_push(aliases, ss_json_text(row->cache.aliases[i]));
    ss_put(change, "aliases", aliases);
    ss_put(change, "merged", json_boolean(row && (row->merged || row->cache.alias_count)));
}

/* Returns the new item, or NULL if nothing changed. `named` knows the aliases, and may be NULL. */
static json_t *add_change(struct changes *changes, const char *name, uint32_t size,
                          const struct ss_point *old, const struct ss_point *now,
                          const struct ss_row *named)
{
    json_int_t old_bytes = (json_int_t)old->bytes, old_live = (json_int_t)old->objects;
    json_int_t new_bytes = (json_int_t)now->bytes, new_live = (json_int_t)now->objects;
    const char *state = !old->present ? "new" : now->present ? "changed" : "gone";

    if (old_bytes == new_bytes && old_live == new_live)
        return NULL;
    json_t *change = json_pack("{sosIsssIsIsIsIsIsI}", "name", ss_json_text(name), "size",
                               (json_int_t)size, "state", state, "bytes", new_bytes - old_bytes,
                               "objects", new_live - old_live, "old_bytes", old_bytes, "new_bytes",
                               new_bytes, "old_objects", old_live, "new_objects", new_live);

    add_names(change, named);
    return ss_push(changes->caches, change) ? change : NULL;
}

static void add_total(json_t *diff, const struct ss_stated *old, const struct ss_stated *now)
{
    if (ss_is_stated(old, SLABSCOPE_SLOT_BYTES) && ss_is_stated(now, SLABSCOPE_SLOT_BYTES))
        ss_put(diff, "total_bytes",
               json_integer((json_int_t)now->total[SLABSCOPE_SLOT_BYTES] -
                            (json_int_t)old->total[SLABSCOPE_SLOT_BYTES]));
}

static bool finish(struct changes *changes, json_t *diff)
{
    size_t unknown = json_array_size(changes->unknown);

    if (unknown) {
        ss_note(
            changes->query->log, SS_NOTE_INFO,
            "%zu cache%s cannot be compared: a sample lists only some caches, and a missing one "
            "is unknown, not new or gone",
            unknown, unknown == 1 ? "" : "s");
        ss_put(diff, "unknown", json_incref(changes->unknown));
    }
    json_decref(changes->unknown);
    return ss_put(diff, "caches", ss_rank_growth(changes->caches)) ||
           ss_no_memory(changes->query->log);
}

/* `other` is the table that lacks the row, if one does. */
static void compare_rows(struct changes *changes, const struct ss_row *old,
                         const struct ss_row *now, const struct ss_census *other, bool with_objects)
{
    const struct ss_row *row = now ? now : old;
    struct ss_point before = point_of(old, with_objects), after = point_of(now, with_objects);

    if (!row)
        return;
    if (!ss_row_selected(changes->query, row) && !(old && ss_row_selected(changes->query, old)))
        return;
    if (other && !other->has_large && !strcmp(row->cache.name, SS_LARGE_NAME))
        return;
    if (other && other->partial) {
        if (row->cache.bytes)
            ss_push(changes->unknown, ss_json_text(row->cache.name));
        return;
    }
    /* A count and an estimate differ with no change at all. */
    if (old && now && old->cache.exact != now->cache.exact && before.bytes == after.bytes)
        return;
    add_change(changes, row->cache.name, row->cache.size, &before, &after,
               old && old->cache.alias_count > row->cache.alias_count ? old : row);
}

bool ss_diff_tables(const struct ss_query *query, const struct ss_census *old,
                    const struct ss_census *now, json_t *diff)
{
    struct changes changes = {query, json_array(), json_array()};
    const struct ss_row **matches = ss_match_rows(old, now);
    bool *kept = calloc(old->rows.count + 1, sizeof(*kept));
    bool good = matches && kept, with_objects = !old->bytes_only && !now->bytes_only;

    for (size_t i = 0; good && i < now->rows.count; i++) {
        if (matches[i])
            kept[matches[i] - old->rows.at] = true;
        compare_rows(&changes, matches[i], &now->rows.at[i], matches[i] ? NULL : old, with_objects);
    }
    for (size_t i = 0; good && i < old->rows.count; i++)
        if (!kept[i])
            compare_rows(&changes, &old->rows.at[i], NULL, now, with_objects);
    free(matches);
    free(kept);
    if (old->partial || now->partial)
        add_total(diff, &old->stated, &now->stated);
    return finish(&changes, diff) && (good || ss_no_memory(query->log));
}

static void compare_ends(struct changes *changes, const struct ss_course *course,
                         const struct ss_trail *trail, const struct ss_row *row)
{
    if (row ? !row->selected : !ss_name_selected(changes->query, trail->name))
        return;
    if (trail->first.sample == trail->last.sample) {
        if (trail->last.bytes)
            ss_push(changes->unknown, ss_json_text(trail->name));
        return;
    }
    json_t *change =
        add_change(changes, trail->name, trail->size, &trail->first, &trail->last, row);
    int64_t seconds = ss_seconds_between(course, &trail->first, &trail->last);

    if (!change)
        return;
    ss_put(change, "rises", json_integer((json_int_t)trail->rises));
    ss_put(change, "falls", json_integer((json_int_t)trail->falls));
    if (seconds && (trail->first.sample || trail->last.sample + 1 < course->samples))
        ss_put(change, "seconds", json_integer(seconds));
}

bool ss_diff_course(const struct ss_query *query, const struct ss_course *course,
                    const struct ss_census *now, json_t *diff)
{
    struct changes changes = {query, json_array(), json_array()};
    int64_t seconds = ss_seconds_between(course, &course->start, &course->end);
    json_t *rows = json_object();

    for (size_t i = 0; i < now->rows.count; i++)
        ss_put(rows, SS_SHOW(now->rows.at[i].cache.name), json_integer((json_int_t)i));
    for (size_t i = course->trails.count; i--;) {
        const struct ss_trail *trail = ss_table_at(&course->trails, i);
        const json_t *index = json_object_get(rows, SS_SHOW(trail->name));

        compare_ends(&changes, course, trail,
                     index ? &now->rows.at[json_integer_value(index)] : NULL);
    }
    json_decref(rows);
    ss_put(diff, "samples", json_integer((json_int_t)course->samples));
    if (seconds)
        ss_put(diff, "seconds", json_integer(seconds));
    if (now->partial || !course->has_whole || course->whole.sample)
        add_total(diff, &course->first_totals, &course->last_totals);
    return finish(&changes, diff);
}
