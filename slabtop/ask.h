/* Asking the library for a view as data. */
#ifndef SLABTOP_ASK_H
#define SLABTOP_ASK_H

#include <jansson.h>
#include <slabscope/inspect.h>

/*
 * The view's document in the format "json" or "rows", with one option unless `key` is NULL.
 * NULL if it fails; slabscope_error() then says why, unless memory ran out.
 */
json_t *ask(struct slabscope *scope, const char *view, const char *format, const char *key,
            const char *value, bool quick);

/* A key that is missing gives "" or 0. */
const char *text_at(const json_t *object, const char *key);
long long number_at(const json_t *object, const char *key);

#endif
