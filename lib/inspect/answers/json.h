/* The pieces of JSON that all views share, and their text. */
#ifndef SS_ANSWERS_JSON_H
#define SS_ANSWERS_JSON_H

#include <stdio.h>

#include "base/json.h"
#include "model/slots.h"

/* Target text, escaped. Every string of a document is therefore safe to print as it is. */
json_t *ss_json_text(const char *text);
json_t *ss_json_format(const char *format, ...) SS_PRINTF(1, 2);
/* "0x7f3a40001040"; null for 0. */
json_t *ss_json_address(uint64_t address);

/* "name+0x10" or "name+0x10 [module]"; NULL if no symbol covers the address. */
json_t *ss_json_symbol(struct ss_host *host, uint64_t address);

/* ["conn_open+0x2c (conn.c:41)", ...] for return addresses, with inlined frames. */
json_t *ss_json_stack(struct ss_host *host, const uint64_t *frames, size_t depth);

/* {"stack", "pid", "cpu", "when", "age_seconds"}. Fetches the frames if need be. */
json_t *ss_json_track(struct ss_heap *heap, struct ss_track *track);

/* Sets "alloc" and "free" from an object's bytes: each a track or null. `object` may be NULL. */
void ss_json_add_tracks(json_t *into, struct ss_heap *heap, const struct ss_cache *cache,
                        const uint8_t *object);

/* Reading a document back. A key that is missing gives "" or 0. */
const char *ss_string(const json_t *object, const char *key);
long long ss_number(const json_t *object, const char *key);
bool ss_flag(const json_t *object, const char *key);

#define ss_json_each(item, array)                                                                  \
    for (size_t item##_index = 0; ((item) = json_array_get(array, item##_index)); item##_index++)

void ss_print_stack(FILE *out, int indent, const json_t *stack);
/* "allocated by pid 7 on CPU 1, 2.5 s ago:" and the stack, then the same for "free". */
void ss_print_tracks(FILE *out, int indent, const json_t *holder);

#endif
