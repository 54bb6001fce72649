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
bool ss_push_front(json_t *array, json_t *value);
/* Sets every key of `other`, or only those that `object` lacks. */
bool ss_merge(json_t *object, json_t *other);
bool ss_merge_missing(json_t *object, json_t *other);

/* The failures so far, in the whole process. */
unsigned long ss_json_failures(void);

#endif
