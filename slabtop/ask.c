#include "ask.h"

static bool append(void *arg, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, arg) == size;
}

json_t *ask(struct slabscope *scope, const char *view, const char *format, const char *key,
            const char *value, bool quick)
{
    const char *const options[] = {"format",          format, "caches", "no", "quick",
                                   quick ? "1" : "0", key,    value,    NULL};
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    bool done = out && slabscope_report(scope, view, options, append, out) != SLABSCOPE_FAILED;
    json_t *document = out && !fclose(out) && done ? json_loadb(text, size, 0, NULL) : NULL;

    free(text);
    return document;
}

const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

long long number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}
