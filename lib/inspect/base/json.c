#include "base/json.h"

#include <stdatomic.h>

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

bool ss_push_front(json_t *array, json_t *value)
{
    return checked(json_array_insert_new(array, 0, value));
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

unsigned long ss_json_failures(void)
{
    return failures;
}
