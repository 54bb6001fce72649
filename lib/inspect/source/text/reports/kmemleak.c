/* /sys/kernel/debug/kmemleak. It names no cache, and lists an object again after every scan. */
#include <inttypes.h>

#include "source/text/reports/reader.h"

enum {
    MAX_OBJECTS = 1 << 22
};

struct state {
    bool open, in_stack, has_pid;
    uint64_t address, size, pid, born;
    json_t *stack;
};

static bool opens(const char *text)
{
    return ss_starts(text, "unreferenced object ") ||
           ss_starts(text, "kmemleak: unreferenced object ");
}

static bool is_new(const struct state *state, struct ss_reports *reports)
{
    struct ss_table *seen = &reports->leaked_objects;
    size_t count = seen->count;

    seen->item_size = sizeof(struct ss_key);
    if (!state->address)
        return true;
    if (count == MAX_OBJECTS || !ss_table_get(seen, (struct ss_key){state->address, state->born})) {
        ss_note(reports->log, SS_NOTE_UNREADABLE,
                "%s lists more leaked objects than the limit of %d; the rest are left out",
                reports->member->name, MAX_OBJECTS);
        return false;
    }
    return seen->count > count;
}

static json_t *find_group(const struct state *state, struct ss_reports *reports)
{
    json_t *leaks = ss_object_at_place(&reports->leaks);
    char *key = json_dumps(state->stack, JSON_COMPACT);
    json_t *group = key ? json_object_get(leaks, key) : NULL;

    if (!group && ss_has_room(reports, leaks, "leaks") &&
        ss_put(leaks, key, ss_new_group(NULL, "stack", json_incref(state->stack)))) {
        group = json_object_get(leaks, key);
        ss_put(group, "direct", json_true());
        if (state->address)
            ss_put(group, "example", json_sprintf("%#" PRIx64, state->address));
    }
    free(key);
    return group;
}

static void end(void *arg, struct ss_reports *reports)
{
    struct state *state = arg;

    ss_trim_stack(state->stack, NULL);
    json_t *group = state->open && is_new(state, reports) ? find_group(state, reports) : NULL;

    if (group) {
        ss_add_count(group, "objects", 1);
        ss_add_count(group, "bytes", state->size);
        if (state->has_pid)
            ss_add_pid(group, state->pid);
    }
    json_decref(state->stack);
    *state = (struct state){0};
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;
    const char *text = line->text + (ss_starts(line->text, "kmemleak: ") ? 10 : 0), *address;

    text += strspn(text, " ");
    if (opens(text)) {
        end(state, reports);
        if ((address = strstr(text, " 0x")))
            ss_match(address, " %x", &state->address);
        state->open = ss_find_count(text, "(size", &state->size);
        state->stack = json_array();
    } else if (ss_starts(text, "comm \"")) {
        state->has_pid = ss_find_count(strrchr(text, '"'), "pid", &state->pid);
        ss_find_count(strrchr(text, '"'), "jiffies", &state->born);
    } else if (ss_starts(text, "backtrace")) {
        state->in_stack = true;
    } else {
        state->in_stack &= !ss_ends_stack(text);
        return state->in_stack && ss_add_frame_line(state->stack, text);
    }
    return true;
}

const struct ss_reader ss_kmemleak_reader = {sizeof(struct state), opens, take, end};
