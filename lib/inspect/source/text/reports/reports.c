/* Stores what the readers find, with repeats folded. */
#include "source/text/reports/reader.h"

enum {
    MAX_CONSEQUENCES = 5,
    MAX_PIDS = 8,
};

static const struct {
    const char *kind, *meaning;
} meanings[] = {
    {"redzone-left", "a write before the object's start"},
    {"redzone-right", "a write past the object's end"},
    {"poison", "a write to the object after it was freed"},
    {"padding", "a write that jumped past an object's end"},
    {"slab", "a stray write to the slab's descriptor"},
    {"freepointer", "a write after free, or an overflow into it"},
    {"duplicate", "a double free"},
    {"double-free", "a double free"},
    {"count", "a double free, or a free list that was cut short"},
    {"interior-pointer", "a pointer that was moved before it was freed"},
    {"foreign-pointer", "a free of memory that the allocator never gave out"},
    {"wrong-cache", "a free to another cache than the object came from"},
    {"objects-remaining", "a leak: the cache was destroyed before its objects were freed"},
};

void ss_reports_deinit(struct ss_reports *reports)
{
    json_t *const all[] = {reports->findings, reports->leaks,    reports->meminfo,
                           reports->oom,      reports->links,    reports->first_users.groups,
                           reports->repeats,  reports->subjects, reports->users.groups};

    for (size_t i = 0; i < SS_COUNT(all); i++)
        json_decref(all[i]);
    ss_table_deinit(&reports->leaked_objects);
}

json_t *ss_object_at_place(json_t **place)
{
    if (!*place)
        *place = json_object();
    return *place;
}

void ss_add_count(json_t *object, const char *key, uint64_t amount)
{
    uint64_t sum = json_integer_value(json_object_get(object, key)) + SS_MIN(amount, INT64_MAX);

    ss_put(object, key, json_integer(SS_MIN(sum, INT64_MAX)));
}

bool ss_has_room(struct ss_reports *reports, const json_t *groups, const char *what)
{
    if (json_object_size(groups) < SS_MAX_GROUPS)
        return true;
    ss_note(reports->log, SS_NOTE_UNREADABLE,
            "%s has more different %s than the limit of %d; the rest are left out",
            reports->member->name, what, SS_MAX_GROUPS);
    return false;
}

json_t *ss_new_track(uint64_t pid, json_t *cpu)
{
    return json_pack("{s[] sI so sn sn}", "stack", "pid", (json_int_t)pid, "cpu", cpu, "when",
                     "age_seconds");
}

json_t *ss_new_group(const char *cache, const char *basis, json_t *stack)
{
    json_t *first = json_array_get(stack, 0);

    return json_pack("{so sn s[] ss sb si sn si sn so so sn sn sn}", "cache",
                     cache ? ss_json_shown(cache) : json_null(), "cache_address", "aliases",
                     "basis", first ? basis : "cache", "inferred", false, "objects", 0, "bytes",
                     "waste", 0, "example", "summary",
                     first ? json_incref(first) : json_string("owner unknown"), "stack", stack,
                     "type", "owner", "module");
}

void ss_add_pid(json_t *group, uint64_t pid)
{
    if (!json_object_get(group, "pids"))
        ss_merge(group, json_pack("{s[] sb}", "pids", "more_pids", false));
    json_t *pids = json_object_get(group, "pids");

    for (size_t i = 0; i < json_array_size(pids); i++)
        if ((uint64_t)json_integer_value(json_array_get(pids, i)) == pid)
            return;
    if (json_array_size(pids) < MAX_PIDS)
        ss_push(pids, json_integer((json_int_t)pid));
    else
        ss_put(group, "more_pids", json_true());
}

json_t *ss_new_finding(const char *reporter, const char *kind, const char *cache, const char *text,
                       const struct ss_text_line *line)
{
    const char *meaning = "a stray write to the allocator's own structures";

    for (size_t i = 0; i < SS_COUNT(meanings); i++)
        if (!strcmp(meanings[i].kind, kind))
            meaning = meanings[i].meaning;
    return json_pack("{so so sn sn so ss sn sn sn sn s[] sn sn sn s[] si ss sI}", "kind",
                     ss_json_shown(kind), "cache", cache ? ss_json_shown(cache) : json_null(),
                     "slab", "object", "text", ss_json_shown(text), "meaning", meaning, "part",
                     "address", "offset", "length", "looks", "neighbour", "alloc", "free",
                     "consequences", "consequence_count", 0, "reporter", reporter, "line",
                     (json_int_t)line->number);
}

static json_t *stack_of(const json_t *finding, const char *track)
{
    return json_object_get(json_object_get(finding, track), "stack");
}

/* Takes over `identity`. The caller frees the key. */
static char *key_from(json_t *identity)
{
    char *key = json_dumps(identity, JSON_COMPACT);

    json_decref(identity);
    if (!key)
        ss_put(NULL, "key", NULL);
    return key;
}

/* A bundle has one log in several files, so repeats are counted in the file that has the most. */
json_t *ss_add_finding(struct ss_reports *reports, json_t *finding)
{
    char *key = key_from(json_pack(
        "[O?O?O?O?O?]", json_object_get(finding, "kind"), json_object_get(finding, "cache"),
        json_object_get(finding, "offset"), stack_of(finding, "alloc"), stack_of(finding, "free")));
    json_t *all = ss_object_at_place(&reports->findings);
    json_t *stored = key ? json_object_get(all, key) : NULL;

    if (key && !stored && ss_has_room(reports, all, "reports") &&
        ss_put(all, key, json_incref(finding))) {
        stored = finding;
        ss_put(stored, "file", ss_json_shown(reports->member->name));
    }
    if (stored) {
        ss_add_count(ss_object_at_place(&reports->repeats), key, 1);
        json_int_t count = json_integer_value(json_object_get(reports->repeats, key));

        if (count > json_integer_value(json_object_get(stored, "repeats")))
            ss_put(stored, "repeats", json_integer(count));
    }
    free(key);
    json_decref(finding);
    return stored;
}

void ss_add_consequence(json_t *cause, const json_t *finding)
{
    static const char *const keys[] = {"kind", "cache", "slab", "object", "text"};
    json_t *list = json_object_get(cause, "consequences"), *outline = json_object();

    for (size_t i = 0; i < SS_COUNT(keys); i++)
        ss_put(outline, keys[i], json_incref(json_object_get(finding, keys[i])));
    ss_add_count(cause, "consequence_count", 1);
    if (json_array_size(list) < MAX_CONSEQUENCES)
        ss_push(list, json_incref(outline));
    json_decref(outline);
}

void ss_next_users(struct ss_reports *reports, const struct ss_text_line *line)
{
    if (reports->users.groups && !json_object_size(reports->users.groups))
        return;
    if (reports->user_samples++ == 1)
        reports->first_users = reports->users;
    else
        json_decref(reports->users.groups);
    reports->users.groups = json_object();
    ss_timeline_add(&reports->user_times, reports->time.kind ? &reports->time : &line->time,
                    reports->users.time);
    reports->time.kind = SS_NO_TIME;
    json_object_clear(reports->subjects);
}

void ss_begin_users(struct ss_reports *reports, const char *subject,
                    const struct ss_text_line *line)
{
    json_t *name = subject ? ss_json_shown(subject) : NULL;

    if (!reports->user_samples || reports->time.kind ||
        (name && json_object_get(reports->subjects, json_string_value(name))))
        ss_next_users(reports, line);
    if (name)
        ss_put(ss_object_at_place(&reports->subjects), json_string_value(name), json_true());
    json_decref(name);
}

void ss_add_users(struct ss_reports *reports, json_t *group)
{
    static const char *const sums[] = {"objects", "bytes", "waste"};
    char *key =
        key_from(json_pack("[O?O?O?]", json_object_get(group, "cache"),
                           json_object_get(group, "stack"), json_object_get(group, "frees")));
    json_t *stored = key ? json_object_get(reports->users.groups, key) : NULL;

    for (size_t i = 0; stored && i < SS_COUNT(sums); i++)
        if (json_is_integer(json_object_get(group, sums[i])))
            ss_add_count(stored, sums[i], json_integer_value(json_object_get(group, sums[i])));
    if (key && !stored && ss_has_room(reports, reports->users.groups, "stacks"))
        ss_put(reports->users.groups, key, json_incref(group));
    free(key);
    json_decref(group);
}
