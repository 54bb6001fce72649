/* A reading as JSON: the keys of the view "users", and what only a recording knows. */
#include <inttypes.h>
#include <limits.h>

#include "answers/owners/typing.h"
#include "answers/record/recording.h"

enum {
    SHARES_KEPT = 4,
    FEWEST_LOST = 8, /* a running kernel always has a few pointers in flight */
};

/* The latest one that is old enough to compare with, or NULL. */
static const struct ss_checkpoint *checkpoint_for(const struct ss_recording *recording)
{
    const struct ss_checkpoint *both[] = {&recording->newer, &recording->older};
    uint64_t started = recording->totals.started;

    for (size_t i = 0; i < SS_COUNT(both); i++)
        if (both[i]->time && both[i]->time - started <= (recording->last.time - started) / 4 * 3)
            return both[i];
    return NULL;
}

/*
 * A leak grows in step with the time, and a working set levels off. A group is growing if it has
 * made half of a leak's gain, and that is over twice the deviation that chance would give.
 */
static const char *trend_of(const struct ss_record_group *group, double earlier, double time_ratio)
{
    double now = (double)group->objects, gain = now - earlier;
    double variance = (now + earlier) * now / (double)group->samples;

    if (gain < earlier * (time_ratio - 1) / 2)
        return "steady";
    if (gain * gain <= 4 * variance)
        return "unclear";
    return earlier ? "growing" : "new";
}

static void add_trend(json_t *user, const struct ss_recording *recording,
                      const struct ss_record_group *group)
{
    static const struct ss_past_count none;
    const struct ss_checkpoint *checkpoint = checkpoint_for(recording);

    if (!checkpoint) {
        ss_merge(user, json_pack("{sn sn sn sn}", "trend", "earlier_objects", "objects_per_second",
                                 "bytes_per_second"));
        return;
    }

    const struct ss_past_count *found = ss_table_find(&checkpoint->counts, group->key);
    const struct ss_past_count *past = found ? found : &none;
    double then = ss_seconds(checkpoint->time - recording->totals.started);
    double since = ss_seconds(recording->last.time - checkpoint->time);

    ss_merge(user,
             json_pack("{ss sI sf sf}", "trend",
                       trend_of(group, (double)past->objects, (then + since) / then),
                       "earlier_objects", (json_int_t)past->objects, "objects_per_second",
                       ((double)group->objects - (double)past->objects) / since, "bytes_per_second",
                       ((double)group->bytes - (double)past->bytes) / since));
}

static int by_value(const void *a, const void *b)
{
    return SS_COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static void add_tasks(json_t *user, struct ss_record_group *group)
{
    size_t count = SS_MIN(group->pid_count, SS_COUNT(group->pids));
    json_t *pids = json_array();

    qsort(group->pids, count, sizeof(group->pids[0]), by_value);
    for (size_t i = 0; i < count; i++)
        ss_push(pids, json_integer(group->pids[i]));
    ss_merge(user,
             json_pack("{so sb s[] s[] sb}", "pids", pids, "more_pids", group->pid_count > count,
                       "tasks", "cgroups", "in_interrupt", group->in_interrupt));
}

/* The type is the example's. A module on the stack is surer than one inferred from pointers. */
static void add_typing(json_t *user, struct ss_inference *inference,
                       const struct ss_record_group *group)
{
    ss_put_typing(user, inference,
                  inference ? ss_node_around(&inference->graph->blocks,
                                             group->example | inference->heap->host->tag_mask)
                            : SS_NO_NODE);
    if (json_is_string(group->module))
        ss_put(user, "module", json_incref(group->module));
}

static json_t *describe_group(const struct ss_recording *recording, struct ss_record_group *group)
{
    const struct ss_cache *cache = group->walked;
    bool searched = recording->last.searched;
    double seconds = ss_seconds(recording->last.time - recording->totals.started);
    uint64_t allocations = SS_MAX(group->allocations, group->objects);
    json_t *aliases = json_array();

    for (size_t i = 0; cache && i < cache->aliases.count; i++)
        ss_push(aliases, ss_json_text(cache->aliases.at[i]));

    json_t *user = json_pack("{sO so so ss sb sI sI sI so sO sO}", "cache", group->cache,
                             "cache_address", ss_json_address(cache ? cache->address : 0),
                             "aliases", aliases, "basis", "record", "inferred", false, "objects",
                             (json_int_t)group->objects, "bytes", (json_int_t)group->bytes, "waste",
                             (json_int_t)group->waste, "example", ss_json_address(group->example),
                             "stack", group->stack, "summary", group->summary);

    add_tasks(user, group);
    ss_put(user, "age_seconds",
           json_pack("{sf sf sf}", "min", ss_seconds(group->youngest), "mean",
                     group->total_age / (double)group->objects / SS_NANOSECONDS, "max",
                     ss_seconds(group->oldest)));
    ss_merge(
        user,
        json_pack("{sI sI sf so sb}", "samples", (json_int_t)group->samples, "allocations",
                  (json_int_t)allocations, "allocations_per_second", (double)allocations / seconds,
                  "unreferenced",
                  searched ? json_integer((json_int_t)group->unreferenced) : json_null(), "lost",
                  group->unreferenced >= FEWEST_LOST && group->unreferenced > group->objects / 2));
    add_trend(user, recording, group);
    return user;
}

static int by_objects(const void *a, const void *b)
{
    const struct ss_record_share *x = a, *y = b;

    return x->objects != y->objects ? SS_COMPARE(y->objects, x->objects)
                                    : SS_COMPARE(x->key.low, y->key.low);
}

/* `paths` remembers them by id. */
static json_t *describe_cgroup(const struct ss_record_share *share, json_t *paths)
{
    char id[24], path[PATH_MAX];

    snprintf(id, sizeof(id), "%" PRIu64, share->cgroup);
    if (!json_object_get(paths, id))
        ss_put(paths, id,
               ss_cgroup_path_of_id(share->cgroup, path, sizeof(path)) ? ss_json_text(path)
                                                                       : json_null());
    return json_pack("{sI sO sI}", "id", (json_int_t)share->cgroup, "path",
                     json_object_get(paths, id), "objects", (json_int_t)share->objects);
}

/* `users` is still in the order of the groups. */
static void add_shares(json_t *users, struct ss_table *shares)
{
    json_t *paths = json_object();

    ss_table_sort(shares, by_objects);
    for (size_t i = 0; i < shares->count; i++) {
        const struct ss_record_share *share = ss_table_at(shares, i);
        bool is_task = share->kind == SS_SHARE_TASK;
        json_t *list =
            json_object_get(json_array_get(users, share->group), is_task ? "tasks" : "cgroups");

        if (share->kind != SS_SHARE_SITE && json_array_size(list) < SHARES_KEPT)
            ss_push(list, is_task ? json_pack("{so sI}", "name", ss_json_text(share->task),
                                              "objects", (json_int_t)share->objects)
                                  : describe_cgroup(share, paths));
    }
    json_decref(paths);
}

static int by_bytes(const void *a, const void *b)
{
    const json_t *x = *(json_t *const *)a, *y = *(json_t *const *)b;
    long long x_bytes = ss_number(x, "bytes"), y_bytes = ss_number(y, "bytes");

    return x_bytes != y_bytes ? SS_COMPARE(y_bytes, x_bytes)
                              : strcmp(ss_string(x, "example"), ss_string(y, "example"));
}

/* Takes over `users`. */
static json_t *rank(json_t *users)
{
    size_t count = json_array_size(users);
    json_t **order = calloc(count + 1, sizeof(json_t *)), *ranked = order ? json_array() : NULL;

    for (size_t i = 0; ranked && i < count; i++)
        order[i] = json_array_get(users, i);
    if (ranked)
        qsort(order, count, sizeof(json_t *), by_bytes);
    for (size_t i = 0; ranked && i < count; i++)
        ss_push(ranked, json_incref(order[i]));
    free(order);
    json_decref(users);
    return ranked;
}

static json_t *describe_recording(const struct ss_recording *recording)
{
    const struct ss_event_totals *totals = &recording->totals;
    const struct ss_record_reading *reading = &recording->last;
    const struct ss_checkpoint *checkpoint = checkpoint_for(recording);

    return json_pack(
        "{sf so sb sb sb sI sI sI sI sI sI}", "seconds",
        ss_seconds(reading->time - totals->started), "earlier_seconds",
        checkpoint ? json_real(ss_seconds(checkpoint->time - totals->started)) : json_null(),
        "estimate", !reading->heap, "searched", reading->searched, "sees_bulk_and_rcu_frees",
        totals->sees_bypass, "sampling", (json_int_t)reading->largest_weight, "missed_events",
        (json_int_t)(totals->missed_allocations + totals->missed_frees), "missed_allocations",
        (json_int_t)totals->missed_allocations, "unknown_objects", (json_int_t)reading->unknown,
        "capacity", (json_int_t)totals->capacity, "kernel_bytes", (json_int_t)totals->kernel_bytes);
}

bool ss_report_recording(struct ss_recording *recording, json_t *document)
{
    struct ss_record_reading *reading = &recording->last;
    struct ss_inference *inference = NULL;

    if (reading->searched && reading->groups.count &&
        !ss_try_inference(recording->query, SS_AT_ANY_SIZE, &inference))
        return false;

    json_t *users = json_array();

    for (size_t i = 0; i < reading->groups.count; i++) {
        struct ss_record_group *group = ss_table_at(&reading->groups, i);
        json_t *user = describe_group(recording, group);

        add_typing(user, inference, group);
        recording->query->found |= ss_flag(user, "lost");
        ss_push(users, user);
    }
    add_shares(users, &reading->shares);
    return (ss_put(document, "record", describe_recording(recording)) &&
            ss_put(document, "users", rank(users)) && ss_put(document, "frees", json_false())) ||
           ss_no_memory(recording->query->log);
}
