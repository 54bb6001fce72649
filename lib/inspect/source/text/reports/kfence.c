/* KFENCE's reports, since Linux 5.12. It catches reads too, and names the code that was at fault.
 */
#include <inttypes.h>

#include "source/text/reports/reader.h"

#define TITLE "BUG: KFENCE: "

struct state {
    struct ss_text_line line;
    char title[SS_MAX_LINE], cache[SS_MAX_NAME + 1];
    bool has_address, has_object, before;
    uint64_t address, distance, start, size;
    json_t *access, *tracks[2], *stack;
};

static bool opens(const char *text)
{
    return ss_starts(text, TITLE);
}

/* With hashed pointers only "4B right of" tells where the access was. */
static bool find_offset(const struct state *state, int64_t *offset, bool *real)
{
    int64_t apart = (int64_t)(state->address - state->start);

    *real = state->has_address && state->has_object && apart > -65536 && apart < 65536;
    *offset = *real ? apart : state->before ? -(int64_t)state->distance : (int64_t)state->distance;
    return *real || state->distance;
}

static const char *kind_of(const struct state *state, int64_t offset, const char **meaning)
{
    bool read = strstr(state->title, " read ");

    if (ss_starts(state->title, "use-after-free")) {
        *meaning = read ? "a read of the object after it was freed" : NULL;
        return "poison";
    }
    if (ss_starts(state->title, "invalid free"))
        return offset ? "interior-pointer" : "duplicate";
    if (ss_starts(state->title, "invalid")) {
        *meaning = "a wild pointer, or an access far outside an object";
        return "invalid-access";
    }
    if (read)
        *meaning = offset < 0 ? "a read before the object's start" : "a read past the object's end";
    return offset < 0 ? "redzone-left" : "redzone-right";
}

static json_t *describe(const struct state *state)
{
    static const char *const keys[] = {"alloc", "free"};
    const char *meaning = NULL;
    int64_t offset;
    bool real, placed = find_offset(state, &offset, &real);
    json_t *finding =
        ss_new_finding("KFENCE", kind_of(state, offset, &meaning),
                       *state->cache ? state->cache : NULL, state->title, &state->line);

    if (meaning)
        ss_put(finding, "meaning", json_string(meaning));
    if (placed)
        ss_put(finding, "offset", json_integer(offset));
    if (real) {
        ss_put(finding, "object", json_sprintf("%#" PRIx64, state->start));
        ss_put(finding, "address", json_sprintf("%#" PRIx64, state->address));
    }
    if (state->has_object) {
        ss_put(finding, "state", json_string(state->tracks[1] ? "free" : "live"));
        ss_put(finding, "size", json_integer((json_int_t)state->size));
    }
    ss_put(finding, "access", json_incref(state->access));
    for (int i = 0; i < 2; i++) {
        if (!state->tracks[i])
            continue;
        ss_trim_stack(json_object_get(state->tracks[i], "stack"), NULL);
        ss_put(finding, keys[i], json_incref(state->tracks[i]));
    }
    return finding;
}

static void end(void *arg, struct ss_reports *reports)
{
    struct state *state = arg;

    if (state->line.number)
        ss_add_finding(reports, describe(state));
    json_decref(state->access);
    json_decref(state->tracks[0]);
    json_decref(state->tracks[1]);
    memset(state, 0, sizeof(*state));
}

/* "Out-of-bounds read at 0x... (1B left of kfence-#72):", "Invalid free of 0x... (in kfence-#81):"
 */
static bool take_access(struct state *state, const char *text)
{
    const char *address = strstr(text, " at 0x"), *bracket = strrchr(text, '(');

    if (!address)
        address = strstr(text, " of 0x");
    if (!address || state->has_object || state->stack || *text < 'A' || *text > 'Z')
        return false;
    state->has_address = ss_match(address + 4, "%x", &state->address);
    if (bracket && ss_match(bracket, "(%uB", &state->distance))
        state->before = strstr(bracket, "left");
    state->stack = state->access;
    return true;
}

/* "kfence-#72: 0x...-0x..., size=32, cache=kmalloc-32"; before Linux 5.15 in square brackets. */
static bool take_object(struct state *state, const char *text)
{
    const char *start = strstr(text, "0x"), *cache = strstr(text, "cache=");

    if (!ss_starts(text, "kfence-#") || !start || !ss_find_count(text, "size=", &state->size))
        return false;
    state->has_object = true;
    state->stack = NULL;
    ss_match(start, "%x", &state->start);
    if (cache && !strstr(cache, "<destroyed>"))
        ss_copy_text(state->cache, sizeof(state->cache), cache + 6, cache + strcspn(cache, " ]"));
    return true;
}

static bool take_track(struct state *state, const char *text)
{
    bool freed = strstr(text, "freed by task") || strstr(text, "freeing by task");
    uint64_t pid, cpu;

    if (!(freed || strstr(text, "allocated by task")) || !ss_find_count(text, "by task", &pid) ||
        state->tracks[freed])
        return false;
    state->tracks[freed] = ss_new_track(
        pid, ss_find_count(text, "on cpu", &cpu) ? json_integer((json_int_t)cpu) : json_null());
    state->stack = json_object_get(state->tracks[freed], "stack");
    return true;
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;
    const char *text = line->text;

    if (opens(text)) {
        end(state, reports);
        state->line.number = line->number;
        state->access = json_array();
        ss_copy_text(state->title, sizeof(state->title), text + strlen(TITLE), text + strlen(text));
        return true;
    }
    if (!state->line.number)
        return false;
    if (ss_ends_stack(text) && state->stack) {
        state->stack = NULL;
        if (state->tracks[0] || ss_starts(text, "===="))
            end(state, reports);
        return false;
    }
    bool object = take_object(state, text);

    return take_track(state, text) || object || take_access(state, text) ||
           ss_add_frame_line(state->stack, text);
}

const struct ss_reader ss_kfence_reader = {sizeof(struct state), opens, take, end};
