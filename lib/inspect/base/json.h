/*
 * Adding to a JSON document. Every failed addition is counted, and a view during which the count
 * grew fails, so nothing can vanish from a document that calls itself complete.
 */
#ifndef SS_BASE_JSON_H
#define SS_BASE_JSON_H

#include <jansson.h>
#include <stdbool.h>

/* These take over the reference to `value`. A NULL value or container is a failure. */
bool ss_put(json_t *object, const char *key, json_t *value);
bool ss_push(json_t *array, json_t *value);
bool ss_insert(json_t *array, size_t index, json_t *value);
/* Sets every key of `other`, or only those that `object` lacks. */
bool ss_merge(json_t *object, json_t *other);
bool ss_merge_missing(json_t *object, json_t *other);

/*
 * A value that could not be made is counted too, or json_pack's "o*" would take it for one that is
 * absent. Its "s*" hides a failure for good: use "o*" with json_string(), which hands a NULL on.
 */
json_t *ss_made(json_t *value);
json_t *ss_made_string(const char *text);

#define json_array() ss_made(json_array())
#define json_integer(number) ss_made(json_integer(number))
#define json_object() ss_made(json_object())
#define json_pack(...) ss_made(json_pack(__VA_ARGS__))
#define json_real(number) ss_made(json_real(number))
#define json_sprintf(...) ss_made(json_sprintf(__VA_ARGS__))
#define json_string(text) ss_made_string(text)
#define json_stringn(text, size) ss_made(json_stringn(text, size))
#define json_string_nocheck(text) ss_made(json_string_nocheck(text))

/* jansson 2.14's own goes on when its buffer cannot grow for a key, and returns broken text. */
char *ss_dumps(const json_t *value, size_t flags);

#define json_dumps ss_dumps

/* The failures so far, in the whole process. */
unsigned long ss_json_failures(void);

#endif
