/* Stack frames as kernels print them, respelled as the frames of a dump are. */
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "base/kernel_names.h"
#include "source/text/reports/reader.h"

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.$"

/* "[pear]", or "[pear 0123abcd]" with a build id. */
static const char *read_module(const char *text, char module[SS_MAX_NAME + 1])
{
    const char *rest = ss_match(text, " [%w]", module);

    if (!rest && (rest = ss_match(text, " [%w ", module)))
        rest = ss_match(rest + strspn(rest, SS_HEX_DIGITS), "]");
    if (rest && !module[strspn(module, NAME_LETTERS "-")])
        return rest;
    *module = '\0';
    return text;
}

json_t *ss_read_frame(const char *text, const char **rest)
{
    char module[SS_MAX_NAME + 1], frame[3 * SS_MAX_NAME], offset_text[24] = "";
    const char *address = ss_starts(text, "[<") ? strstr(text, ">]") : NULL;
    const char *name = address ? address + 2 + strspn(address + 2, " ") : text;
    int length = (int)strspn(name, NAME_LETTERS);
    const char *end = name + length, *place = ss_match(end, " (");
    uint64_t offset = 0, size;

    if (!length || length > SS_MAX_NAME)
        return NULL;
    /* scripts/decode_stacktrace.sh puts "(file.c:41)" in place of the offset. */
    if (place && *end == ' ' && strchr(place, ')') && memchr(place, ':', strcspn(place, " )")) &&
        ss_is_digit(strchr(place, ')')[-1])) {
        snprintf(frame, sizeof(frame), "%.*s", (int)(strchr(place, ')') + 1 - name), name);
        end = strchr(place, ')') + 1;
    } else {
        const char *bare =
            ss_starts(name, "0x") && length >= 10 ? ss_match(name, "%x", &size) : NULL;

        end = bare == end && (!*end || *end == ' ') && !strchr(end, '-')
                  ? end
                  : ss_match(end, "+%x/%x", &offset, &size);
        if (!end)
            return NULL;
        end = read_module(end, module);
        if (offset)
            snprintf(offset_text, sizeof(offset_text), "+%#" PRIx64, offset);
        snprintf(frame, sizeof(frame), *module ? "%.*s%s [%s]" : "%.*s%s%s", length, name,
                 offset_text, module);
    }
    if (rest)
        *rest = end;
    return ss_json_shown(frame);
}

bool ss_add_frame_line(json_t *stack, const char *text)
{
    json_t *frame = stack ? ss_read_frame(text, NULL) : NULL;

    if (frame && json_array_size(stack) < SS_MAX_TEXT_FRAMES)
        ss_push(stack, json_incref(frame));
    json_decref(frame);
    return frame;
}

bool ss_ends_stack(const char *text)
{
    return ss_starts(text, "CPU: ") || !strncasecmp(text, "Call Trace", 10) ||
           ss_starts(text, "Backtrace:") || ss_starts(text, "WARNING: ") ||
           ss_starts(text, "BUG") || ss_starts(text, "====");
}

static bool is_allocator(const json_t *frame)
{
    /* Only kmemleak's own stacks start with these. */
    static const char *const trackers[] = {"kmemleak_alloc", "create_object", "__create_object"};
    const char *name = json_string_value(frame);

    if (!name || strstr(name, " ["))
        return false;
    for (size_t i = 0; i < SS_COUNT(trackers); i++)
        if (ss_starts(name, trackers[i]))
            return true;
    return ss_is_allocator_function(name);
}

void ss_trim_stack(json_t *stack, json_t *caller)
{
    size_t count = json_array_size(stack), first = 0;

    while (caller && first < count && !json_equal(json_array_get(stack, first), caller))
        first++;
    bool lacks_caller = caller && first == count;

    if (first == count)
        first = 0;
    while (first < count && is_allocator(json_array_get(stack, first)))
        first++;
    /* After a tail call the stack starts one frame beyond the caller. */
    lacks_caller &= !first;
    if (first == count && count && !caller)
        first--;
    while (first--)
        json_array_remove(stack, 0);
    if (caller && (lacks_caller || !json_array_size(stack)))
        ss_insert(stack, 0, json_incref(caller));
}
