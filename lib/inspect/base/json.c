#include "base/json.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Shared by all handles: when memory runs out, failing one view too many is harmless. */
static atomic_ulong failures;

static bool checked(int error)
{
    if (error)
        failures++;
    return !error;
}

bool ss_put(json_t *object, const char *key, json_t *value)
{
    return checked(json_object_set_new(object, key, value));
}

bool ss_push(json_t *array, json_t *value)
{
    return checked(json_array_append_new(array, value));
}

bool ss_insert(json_t *array, size_t index, json_t *value)
{
    return checked(json_array_insert_new(array, index, value));
}

bool ss_merge(json_t *object, json_t *other)
{
    int error = json_object_update(object, other);

    json_decref(other);
    return checked(error);
}

bool ss_merge_missing(json_t *object, json_t *other)
{
    int error = json_object_update_missing(object, other);

    json_decref(other);
    return checked(error);
}

json_t *ss_made(json_t *value)
{
    checked(!value);
    return value;
}

json_t *ss_made_string(const char *text)
{
    return text ? ss_made((json_string)(text)) : NULL;
}

struct dump {
    char *text;
    size_t size, room;
    bool failed;
};

static int append(const char *bytes, size_t size, void *arg)
{
    struct dump *dump = arg;

    if (!dump->failed && dump->size + size >= dump->room) {
        char *text = reallocarray(dump->text, dump->size + size + 1, 2);

        dump->failed = !text;
        dump->text = text ? text : dump->text;
        dump->room = (dump->size + size + 1) * 2;
    }
    if (dump->failed)
        return -1;
    *(char *)mempcpy(dump->text + dump->size, bytes, size) = '\0';
    dump->size += size;
    return 0;
}

char *ss_dumps(const json_t *value, size_t flags)
{
    struct dump dump = {0};

    if (checked(json_dump_callback(value, append, &dump, flags) || dump.failed))
        return dump.text;
    free(dump.text);
    return NULL;
}

unsigned long ss_json_failures(void)
{
    return failures;
}
