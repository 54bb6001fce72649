/*
 * alloc_traces and free_traces of debugfs, and alloc_calls and free_calls, which sysfs had before
 * Linux 5.14. The text does not name its cache: a path or a heading of slabinfo -t must.
 */
#include <stdio.h>

#include "source/text/reports/reader.h"

struct subject {
    char cache[SS_MAX_NAME + 1];
    bool frees;
};

struct state {
    struct subject subject;
    bool titled, started;
    uint64_t file; /* a hash of grep's prefix */
    json_t *first; /* the first entry under this title, to tell when the list comes again */
    /* The entry under way: */
    struct ss_text_line line;
    json_t *caller, *stack;
    uint64_t objects, waste, waste_each, ages[3], pids[2];
    bool has_ages, has_pids;
};

/* ".../slab/kmalloc-64/alloc_traces" anywhere in the text, or "dentry: Kernel object allocation".
 */
static bool read_subject(const char *text, struct subject *subject)
{
    static const char *const ends[] = {
        "/alloc_traces", "/alloc_calls", ": Kernel object allocation",
        "/free_traces",  "/free_calls",  ": Kernel object freeing"};

    if (!strchr(text, '_') && !strchr(text, 'K'))
        return false;
    for (size_t i = 0; i < SS_COUNT(ends); i++) {
        const char *end = strstr(text, ends[i]), *start = end;

        while (end && start > text && start[-1] != '/' && start[-1] != ' ')
            start--;
        if (end && ss_copy_text(subject->cache, sizeof(subject->cache), start, end)) {
            subject->frees = i >= SS_COUNT(ends) / 2;
            if (strpbrk(subject->cache, "$*") || !strcmp(subject->cache, "."))
                *subject->cache = '\0';
            return true;
        }
    }
    return false;
}

static bool is_entry(const char *text)
{
    const char *rest = ss_is_digit(*text) ? ss_match(text, "%u ", &(uint64_t){0}) : NULL;

    return rest && rest[-1] == ' ' && strstr(rest, " age=") &&
           (ss_starts(rest, "<not-available>") || memmem(rest, strcspn(rest, " "), "0x", 2));
}

static bool opens(const char *text)
{
    return is_entry(text) || read_subject(text, &(struct subject){.frees = false});
}

static void begin_subject(struct state *state, struct ss_reports *reports)
{
    char name[SS_MAX_NAME + 2];

    snprintf(name, sizeof(name), "%c%s", state->subject.frees ? '-' : '+', state->subject.cache);
    ss_begin_users(reports, state->titled ? name : NULL, &state->line);
    state->titled = false;
}

/* A list is sorted by count, so with no title or time only its first entry's return can part two.
 */
static void watch_for_repeat(struct state *state, struct ss_reports *reports)
{
    json_t *entry =
        json_pack("[O?oI]", state->caller, json_copy(state->stack), (json_int_t)state->waste_each);

    if (json_equal(entry, state->first)) {
        ss_next_users(reports, &state->line);
        ss_note(reports->log, SS_NOTE_INFO,
                "%s has no time between its samples; a new one is taken to start where the first "
                "stack comes again",
                reports->member->name);
    }
    if (!state->first)
        state->first = json_incref(entry);
    json_decref(entry);
}

static void store(struct state *state, struct ss_reports *reports)
{
    if (!state->stack)
        return;
    watch_for_repeat(state, reports);
    ss_trim_stack(state->stack, state->caller);
    json_t *group =
        ss_new_group(*state->subject.cache ? state->subject.cache : NULL, "stack", state->stack);

    ss_add_count(group, "objects", state->objects);
    ss_add_count(group, "waste", state->waste);
    if (state->subject.frees)
        ss_put(group, "frees", json_true());
    if (state->has_ages)
        ss_put(group, "age_ticks",
               json_pack("{sfsfsf}", "min", (double)state->ages[0], "mean", (double)state->ages[1],
                         "max", (double)state->ages[2]));
    for (int i = 0; state->has_pids && i < 2; i++)
        ss_add_pid(group, state->pids[i]);
    if (state->has_pids && state->pids[1] - state->pids[0] > 1)
        ss_put(group, "more_pids", json_true());
    ss_add_users(reports, group);
    json_decref(state->caller);
    state->caller = state->stack = NULL;
}

static void end(void *arg, struct ss_reports *reports)
{
    struct state *state = arg;

    store(state, reports);
    json_decref(state->first);
    state->first = NULL;
}

/* "599 grab+0xf/0x60 [pear] waste=4792/8 age=2811/2812/2814 pid=12-90 cpus=0" */
static void read_entry(struct state *state, const char *text)
{
    const char *rest = ss_match(text, "%u ", &state->objects);
    const char *waste = strstr(rest, " waste="), *age = strstr(rest, " age="),
               *pid = strstr(rest, " pid=");

    state->caller = ss_read_frame(rest, NULL);
    state->stack = json_array();
    state->waste = state->waste_each = 0;
    if (waste)
        ss_match(waste, " waste=%u/%u", &state->waste, &state->waste_each);
    state->has_ages =
        ss_match(age, " age=%u/%u/%u", &state->ages[0], &state->ages[1], &state->ages[2]);
    if (!state->has_ages)
        state->ages[1] = state->ages[2] = state->ages[0];
    state->has_ages |= ss_is_digit(age[5]);
    state->has_pids = pid && ss_match(pid, " pid=%u", &state->pids[0]);
    if (state->has_pids && !ss_match(pid, " pid=%u-%u", &state->pids[0], &state->pids[1]))
        state->pids[1] = state->pids[0];
}

static bool take_title(struct state *state, struct ss_reports *reports, const char *text)
{
    struct subject subject;

    if (!read_subject(text, &subject))
        return false;
    end(state, reports);
    state->subject = subject;
    state->titled = true;
    return true;
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;
    uint64_t file = line->file ? ss_hash_bytes(0, line->file, strlen(line->file)) : state->file;

    if (!state->started)
        take_title(state, reports, reports->member->name);
    if (file != state->file)
        take_title(state, reports, line->file);
    state->started = true;
    state->file = file;
    if (!is_entry(line->text)) {
        if (ss_ends_stack(line->text))
            store(state, reports);
        return ss_add_frame_line(state->stack, line->text) ||
               take_title(state, reports, line->text);
    }
    if (reports->time.kind)
        end(state, reports);
    store(state, reports);
    state->line = (struct ss_text_line){.number = line->number, .time = line->time};
    begin_subject(state, reports);
    read_entry(state, line->text);
    return true;
}

const struct ss_reader ss_traces_reader = {sizeof(struct state), opens, take, end};
