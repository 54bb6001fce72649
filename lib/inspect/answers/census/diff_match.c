#include "answers/census/diff.h"
#include "answers/json.h"
#include "base/text.h"
#include "scope.h"

/* Caches of one name are paired by address, then by size, then in order. */
enum pass {
    BY_ADDRESS,
    BY_SIZE,
    BY_ORDER,
    PASSES
};

struct candidate {
    const struct ss_row *row;
    char *name; /* escaped, as a snapshot has it */
    uint64_t key;
    bool paired;
};

struct side {
    struct candidate *at;
    size_t count;
    bool sized;
};

static bool list_side(const struct ss_census *census, struct side *side)
{
    struct ss_shown shown;

    side->sized = !census->no_slot_sizes;
    side->at = calloc(census->rows.count + 1, sizeof(*side->at));
    ss_vec_each(row, &census->rows) {
        char *name = side->at ? strdup(ss_show(&shown, row->cache.name)) : NULL;

        if (!name)
            return false;
        side->at[side->count++] = (struct candidate){.row = row, .name = name};
    }
    return side->at;
}

static void free_side(struct side *side)
{
    while (side->count)
        free(side->at[--side->count].name);
    free(side->at);
}

static int by_identity(const struct candidate *a, const struct candidate *b)
{
    int order = strcmp(a->name, b->name);

    return order ? order : SS_COMPARE(a->key, b->key);
}

/* New caches come first in a list, so equals are paired from its end. */
static int by_identity_and_age(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    int order = by_identity(a, b);

    return order ? order : SS_COMPARE(b->row, a->row);
}

static void sort_side(struct side *side, enum pass pass)
{
    for (struct candidate *one = side->at; one < side->at + side->count; one++) {
        const uint64_t keys[PASSES] = {one->row->cache.address, one->row->cache.size, 1};

        one->key = keys[pass];
    }
    qsort(side->at, side->count, sizeof(*side->at), by_identity_and_age);
}

/* Two sizes that differ by more than slabtop's rounding belong to two caches. */
static bool may_pair(const struct candidate *a, const struct candidate *b, bool sized)
{
    return a->key && (!sized || (a->row->cache.size + 16ULL >= b->row->cache.size &&
                                 b->row->cache.size + 16ULL >= a->row->cache.size));
}

static void pair_sides(struct side *old, struct side *now, const struct ss_census *census,
                       const struct ss_row **matches)
{
    struct candidate *a = old->at, *b = now->at;

    while (a < old->at + old->count && b < now->at + now->count) {
        int order = a->paired ? -1 : b->paired ? 1 : by_identity(a, b);

        if (!order && may_pair(a, b, old->sized && now->sized)) {
            matches[b->row - census->rows.at] = a->row;
            a->paired = b->paired = true;
        }
        a += order <= 0;
        b += order >= 0;
    }
}

const struct ss_row **ss_match_rows(const struct ss_census *old, const struct ss_census *now)
{
    struct side before = {0}, after = {0};
    const struct ss_row **matches = NULL;

    if (list_side(old, &before) && list_side(now, &after))
        matches = calloc(now->rows.count + 1, sizeof(*matches));
    for (int pass = 0; matches && pass < PASSES; pass++) {
        sort_side(&before, pass);
        sort_side(&after, pass);
        pair_sides(&before, &after, now, matches);
    }
    free_side(&before);
    free_side(&after);
    return matches;
}

struct ranked {
    json_t *item;
    long long bytes, objects;
    size_t index;
};

static int by_growth(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;

    if (a->bytes != b->bytes)
        return SS_COMPARE(b->bytes, a->bytes);
    return a->objects != b->objects ? SS_COMPARE(b->objects, a->objects)
                                    : SS_COMPARE(a->index, b->index);
}

json_t *ss_rank_growth(json_t *items)
{
    size_t count = json_array_size(items);
    struct ranked *ranks = items ? calloc(count + 1, sizeof(*ranks)) : NULL;
    json_t *sorted = ranks ? json_array() : NULL, *item;

    if (sorted) {
        ss_json_each(item, items)
            ranks[item_index] = (struct ranked){item, ss_number(item, "bytes"),
                                                ss_number(item, "objects"), item_index};
        qsort(ranks, count, sizeof(*ranks), by_growth);
        for (size_t i = 0; i < count; i++)
            ss_push(sorted, json_incref(ranks[i].item));
    }
    free(ranks);
    json_decref(items);
    return sorted;
}

static void add_to(json_t *item, const char *key, long long amount)
{
    long long sum;

    if (!__builtin_add_overflow(ss_number(item, key), amount, &sum))
        ss_put(item, key, json_integer(sum));
}

/* A snapshot is input like any other, so its text is escaped again. */
static json_t *new_group(const json_t *user)
{
    json_t *stack = json_array();
    const json_t *frame;

    ss_json_each(frame, json_object_get(user, "stack"))
        if (json_is_string(frame))
            ss_push(stack, ss_json_text(json_string_value(frame)));
    return json_pack(
        "{sososo}", "cache",
        *ss_string(user, "cache") ? ss_json_text(ss_string(user, "cache")) : json_null(),
        "cache_address", ss_json_text(ss_string(user, "cache_address")), "stack", stack);
}

static void add_users(json_t *groups, const json_t *users, bool old)
{
    const json_t *user;

    ss_json_each(user, users) {
        json_t *fresh = new_group(user);
        char *key = json_dumps(fresh, JSON_COMPACT);
        long long objects = SS_MAX(ss_number(user, "objects"), 0);
        long long bytes = SS_MAX(ss_number(user, "bytes"), 0);

        if (key && json_array_size(json_object_get(fresh, "stack"))) {
            if (!json_object_get(groups, key))
                ss_put(groups, key, json_incref(fresh));
            json_t *group = json_object_get(groups, key);

            add_to(group, "objects", old ? -objects : objects);
            add_to(group, "bytes", old ? -bytes : bytes);
            add_to(group, "old_objects", old ? objects : 0);
            add_to(group, "new_objects", old ? 0 : objects);
        }
        free(key);
        json_decref(fresh);
    }
}

/* The aliases of a cache are known from the table. */
static bool is_selected(const struct ss_query *query, const char *name)
{
    ss_vec_each(row, &query->scope->census->rows)
        if (!strcmp(row->cache.name, name) && ss_row_selected(query, row))
            return true;
    return ss_name_selected(query, name);
}

json_t *ss_diff_stacks(const struct ss_query *query, const json_t *old, const json_t *now)
{
    json_t *groups = json_object(), *changed = json_array(), *group;
    const char *key;

    add_users(groups, old, true);
    add_users(groups, now, false);
    json_object_foreach(groups, key, group)
        if ((ss_number(group, "objects") || ss_number(group, "bytes")) &&
            is_selected(query, ss_string(group, "cache")))
            ss_push(changed, json_incref(group));
    json_decref(groups);
    return ss_rank_growth(changed);
}
