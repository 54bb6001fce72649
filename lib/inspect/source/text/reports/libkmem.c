/* The reports of our own allocator, from a program's standard error or the journal. */
#include <inttypes.h>

#include "source/text/reports/reader.h"

#define TITLE "kmem: BUG "

struct state {
    json_t *finding, *stack;
};

static bool opens(const char *text)
{
    return ss_starts(text, TITLE);
}

static void end(void *arg, struct ss_reports *reports)
{
    struct state *state = arg;

    if (state->finding)
        ss_add_finding(reports, state->finding);
    *state = (struct state){0};
}

static json_t *read_title(const struct ss_text_line *line)
{
    char kind[SS_MAX_NAME + 1], cache[SS_MAX_NAME + 1];
    const char *start = line->text + strlen(TITLE), *colon = strstr(start, ": ");
    const char *kind_end = start + strcspn(start, " :");

    if (!colon || !ss_copy_text(kind, sizeof(kind), start, kind_end))
        return NULL;
    bool named = ss_starts(kind_end, " in ") && kind_end + 4 < colon &&
                 ss_copy_text(cache, sizeof(cache), kind_end + 4, colon);

    return ss_new_finding("libkmem", kind, named ? cache : NULL, colon + 2, line);
}

static bool take_place(json_t *finding, const char *text)
{
    const char *at = strstr(text, " at 0x"), *offset = strstr(text, ", offset ");
    uint64_t address, size;

    if (ss_match(text, "object %x, %u bytes", &address, &size)) {
        ss_put(finding, "object", json_sprintf("%#" PRIx64, address));
        return ss_put(finding, "size", json_integer((json_int_t)size));
    }
    if (!at || !ss_match(text, "%u byte", &size) || !ss_match(at, " at %x", &address))
        return false;
    ss_put(finding, "address", json_sprintf("%#" PRIx64, address));
    if (offset)
        ss_put(finding, "offset", json_integer(strtoll(offset + strlen(", offset "), NULL, 10)));
    return ss_put(finding, "length", json_integer((json_int_t)size));
}

static bool take_stack_title(struct state *state, const char *text)
{
    const char *rest = strstr(text, "by thread ");
    const char *key = strstr(text, "freed by") ? "free" : "alloc";
    uint64_t pid, cpu, milliseconds;

    if (!strcmp(text, "found at:")) {
        ss_put(state->finding, "found_at", json_array());
        state->stack = json_object_get(state->finding, "found_at");
        return true;
    }
    if (!rest || !ss_match(rest, "by thread %u on CPU %u, %u ms", &pid, &cpu, &milliseconds))
        return false;
    ss_put(state->finding, key, ss_new_track(pid, json_integer((json_int_t)cpu)));
    json_t *track = json_object_get(state->finding, key);

    ss_put(track, "age_seconds", json_real((double)milliseconds / 1000));
    state->stack = json_object_get(track, "stack");
    return true;
}

/* "copy+0x20 (short+0x1189)", or the part in brackets alone. */
static bool is_frame(const char *text)
{
    return strstr(text, "+0x") && strchr(text, '\0')[-1] == ')';
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;

    if (opens(line->text)) {
        end(state, reports);
        state->finding = read_title(line);
        return true;
    }
    if (!state->finding)
        return false;
    if (state->stack && is_frame(line->text) && json_array_size(state->stack) < SS_MAX_TEXT_FRAMES)
        return ss_push(state->stack, ss_json_shown(line->text));
    return take_stack_title(state, line->text) || take_place(state->finding, line->text);
}

const struct ss_reader ss_libkmem_reader = {sizeof(struct state), opens, take, end};
