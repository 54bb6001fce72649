/* Formatted output to standard error that works on a broken heap: no stdio, no allocation. */
#ifndef KMEM_DEBUG_TEXT_H
#define KMEM_DEBUG_TEXT_H

#include <stddef.h>

/* Large enough that most reports leave in one write, unmixed with those of other threads. */
struct text {
    size_t length;
    char bytes[3072];
};

/*
 * Knows %s, %.*s, %c, %p and %d, %u, %x with a width, 0, l and z. Control characters in strings
 * are shown as '?'.
 */
void text_add(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Writes the text and empties it. Preserves errno. */
void text_flush(struct text *text);

#endif
