/* Putting a suspect into words. */
#include <stdarg.h>

#include "answers/explain/explain.h"
#include "scope.h"

enum {
    FRAMES_SHOWN = 4
};

const char *ss_format_count(char buffer[32], long long count)
{
    char digits[24];
    int length = snprintf(digits, sizeof(digits), "%lld", SS_MAX(count, 0LL)), used = 0;

    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            buffer[used++] = ',';
        buffer[used++] = digits[i];
    }
    buffer[used] = '\0';
    return buffer;
}

const char *ss_format_what(char buffer[512], const json_t *item)
{
    const char *type = ss_string(item, "type"), *module = ss_string(item, "type_module"),
               *cache = ss_string(item, "cache");

    snprintf(buffer, 512, "%.200s%s%.64s%s%s%.200s", *type ? type : "objects",
             *type && *module ? " [" : "", *type ? module : "", *type && *module ? "]" : "",
             !*cache ? ""
             : *type ? " in "
                     : " of ",
             cache);
    return buffer;
}

json_t *ss_suspect(struct ss_inquiry *inquiry, const char *kind, const json_t *like,
                   long long objects, long long bytes)
{
    static const char *const copied[] = {"cache", "type",   "type_basis",
                                         "owner", "module", "example"};
    json_t *suspect =
        json_pack("{ss sI sI ss s[] s[]}", "kind", kind, "objects", (json_int_t)objects, "bytes",
                  (json_int_t)bytes, "summary", "", "evidence", "next");

    for (size_t i = 0; i < SS_COUNT(copied); i++)
        ss_put(suspect, copied[i],
               *ss_string(like, copied[i]) ? json_incref(json_object_get(like, copied[i]))
                                           : json_null());
    return ss_push(inquiry->suspects, suspect) ? suspect : NULL;
}

static SS_PRINTF(1, 0) json_t *sentence(const char *format, va_list args)
{
    char text[2048];

    vsnprintf(text, sizeof(text), format, args);
    return ss_json_text(text);
}

void ss_summary(json_t *suspect, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    ss_put(suspect, "summary", sentence(format, args));
    va_end(args);
}

void ss_evidence(json_t *suspect, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    ss_push(json_object_get(suspect, "evidence"), sentence(format, args));
    va_end(args);
}

void ss_stack_evidence(json_t *suspect, const char *verb, const json_t *stack)
{
    char text[FRAMES_SHOWN * 256] = "";
    const json_t *frame;
    size_t used = 0;

    ss_json_each(frame, stack)
        if (frame_index < FRAMES_SHOWN)
            used += snprintf(text + used, sizeof(text) - used, "%s%.200s", used ? " < " : "",
                             json_string_value(frame));
    if (used)
        ss_evidence(suspect, "%s %s", verb, text);
}

/* A cache's name comes from the target, and the command is meant to be pasted into a shell. */
static bool is_plain_word(const char *word)
{
    return *word && *word != '-' &&
           !word[strspn(word,
                        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:+")];
}

void ss_next(struct ss_inquiry *inquiry, json_t *into, const char *view, const char *argument,
             const char *cache)
{
    const char *source = ss_source_words(inquiry->query);
    json_t *next = json_object_get(into, "next");
    bool narrow = is_plain_word(cache);

    if (*argument && !is_plain_word(argument))
        return;
    if (!source) {
        ss_push(next, ss_json_format("slab %s%s%s", view, *argument || narrow ? " " : "",
                                     *argument ? argument
                                     : narrow  ? cache
                                               : ""));
        return;
    }

    /* On the running kernel, -v alone would have the kernel check itself. */
    const char *exact =
        inquiry->query->scope->running_kernel && !strcmp(view, "validate") ? " --exact" : "";

    ss_push(next, ss_json_format("slabinfo %s%s--%s%s%s%s%s%s", source, *source ? " " : "", view,
                                 exact, *argument ? " " : "", argument, narrow ? " --cache " : "",
                                 narrow ? cache : ""));
}

void ss_next_on_machine(json_t *into, const char *cache)
{
    bool narrow = is_plain_word(cache);

    ss_push(json_object_get(into, "next"),
            ss_json_format("slabinfo --record 60%s%s   # as root, on that machine",
                           narrow ? " --cache " : "", narrow ? cache : ""));
}
