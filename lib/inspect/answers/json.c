#include "answers/json.h"

#include <inttypes.h>
#include <stdarg.h>

#include "base/text.h"
#include "config.h"

enum {
    MAX_INLINED = 16
};

json_t *ss_json_text(const char *text)
{
    size_t size = slabscope_escape(NULL, 0, text) + 1;
    char *safe = malloc(size);

    if (!safe)
        return ss_made(NULL);
    slabscope_escape(safe, size, text);

    json_t *string = json_string_nocheck(safe);

    free(safe);
    return string;
}

json_t *ss_json_format(const char *format, ...)
{
    va_list args;
    char *text;

    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    if (length < 0)
        return ss_made(NULL);

    json_t *string = ss_json_text(text);

    free(text);
    return string;
}

json_t *ss_json_address(uint64_t address)
{
    char text[sizeof("0x") + 16];

    snprintf(text, sizeof(text), "%#" PRIx64, address);
    return address ? json_string_nocheck(text) : json_null();
}

/* `inside` is an address within the symbol; `address` may lie just past its end. */
static bool name_address(struct ss_host *host, uint64_t inside, uint64_t address, bool with_module,
                         char *text, size_t size)
{
    struct ss_symbol symbol = {0};

    if (!ss_symbol_at(host->symbols, inside, &symbol) || !(symbol.name || symbol.module))
        return false;

#ifndef HAVE_DEMANGLE
    if (symbol.name && (!strncmp(symbol.name, "_Z", 2) || !strncmp(symbol.name, "_RN", 3)))
        ss_note(
            host->log, SS_NOTE_INFO,
            "C++ and Rust names stay mangled, as this build lacks libiberty; c++filt reads them");
#endif
    /* A symbol's version, behind the @, tells the reader nothing. */
    const char *name = symbol.name ? symbol.name : symbol.module;
    char offset[24] = "", tag[120] = "";

    if (symbol.name && symbol.module && (with_module || symbol.unloaded))
        snprintf(tag, sizeof(tag), " [%.100s%s]", symbol.module,
                 symbol.unloaded ? ", unloaded" : "");
    else if (symbol.unloaded)
        strcpy(tag, " [unloaded]");
    if (address != symbol.address)
        snprintf(offset, sizeof(offset), "+%#" PRIx64, address - symbol.address);
    snprintf(text, size, "%.*s%s%s", (int)SS_MIN(strcspn(name, "@"), 880), name, offset, tag);
    return true;
}

json_t *ss_json_symbol(struct ss_host *host, uint64_t address)
{
    char text[SS_MAX_NAME + 16];

    return name_address(host, address, address, host->is_kernel, text, sizeof(text))
               ? ss_json_text(text)
               : NULL;
}

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash ? slash + 1 : path;
}

static void add_frame(json_t *stack, struct ss_host *host, uint64_t address)
{
    struct ss_symbols *symbols = host->symbols;
    struct ss_line lines[MAX_INLINED];
    /* A return address belongs to the line after the call. */
    size_t count = symbols->ops->lines_at
                       ? symbols->ops->lines_at(symbols, address - 1, lines, MAX_INLINED)
                       : 0;
    const struct ss_line *own = count && lines[count - 1].file ? &lines[count - 1] : NULL;
    char name[SS_MAX_NAME + 16];

    for (const struct ss_line *line = lines; line + 1 < lines + count; line++) {
        const char *function = ss_function_of(symbols, line);

        ss_push(stack, ss_json_format("%.900s (%s:%u, inlined)", function ? function : "?",
                                      base_name(line->file ? line->file : "?"), line->line));
    }
    if (!name_address(host, address - 1, address, host->is_kernel || !own, name, sizeof(name)))
        snprintf(name, sizeof(name), "%#" PRIx64, address);
    ss_push(stack, own ? ss_json_format("%s (%s:%u)", name, base_name(own->file), own->line)
                       : ss_json_text(name));
}

json_t *ss_json_stack(struct ss_host *host, const uint64_t *frames, size_t depth)
{
    json_t *stack = json_array();

    for (size_t i = 0; i < depth; i++)
        add_frame(stack, host, frames[i]);
    return stack;
}

json_t *ss_json_track(struct ss_heap *heap, struct ss_track *track)
{
    struct ss_host *host = heap->host;
    uint64_t now, per_second;
    json_t *age = json_null();

    ss_track_frames(heap, track);
    if (host->ops->clock && host->ops->clock(host, &now, &per_second) && per_second &&
        now >= track->when)
        age = json_real((double)(now - track->when) / (double)per_second);
    return json_pack("{so si si sI so}", "stack", ss_json_stack(host, track->frames, track->depth),
                     "pid", track->pid, "cpu", track->cpu, "when",
                     (json_int_t)(track->when & INT64_MAX), "age_seconds", age);
}

void ss_json_add_tracks(json_t *into, struct ss_heap *heap, const struct ss_cache *cache,
                        const uint8_t *object)
{
    struct ss_track track;
    bool used = object && ss_read_track(heap, cache, object, SS_PART_ALLOC_TRACK, &track);

    ss_put(into, "alloc", used ? ss_json_track(heap, &track) : json_null());
    used = object && ss_read_track(heap, cache, object, SS_PART_FREE_TRACK, &track);
    ss_put(into, "free", used ? ss_json_track(heap, &track) : json_null());
}

const char *ss_string(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

long long ss_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

bool ss_flag(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

void ss_print_stack(FILE *out, int indent, const json_t *stack)
{
    const json_t *frame;

    ss_json_each(frame, stack)
        fprintf(out, "%*s%s\n", indent, "", json_string_value(frame));
}

static void print_track(FILE *out, int indent, const char *verb, const json_t *track)
{
    const json_t *age = json_object_get(track, "age_seconds");

    if (!json_is_object(track))
        return;
    fprintf(out, "%*s%s by pid %lld on CPU %lld", indent, "", verb, ss_number(track, "pid"),
            ss_number(track, "cpu"));
    if (json_is_number(age))
        fprintf(out, ", %.3f s ago", json_number_value(age));
    fputs(":\n", out);
    ss_print_stack(out, indent + 4, json_object_get(track, "stack"));
}

void ss_print_tracks(FILE *out, int indent, const json_t *holder)
{
    /* A live object still has the free track of the slot's previous life. */
    bool live = !strcmp(ss_string(holder, "state"), "live");

    print_track(out, indent, "allocated", json_object_get(holder, "alloc"));
    print_track(out, indent, live ? "before that, the slot was freed" : "freed",
                json_object_get(holder, "free"));
}
