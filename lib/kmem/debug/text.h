/* Formatted output to standard error that works on a broken heap: no stdio, no allocation. */
#ifndef KMEM_DEBUG_TEXT_H
#define KMEM_DEBUG_TEXT_H

#include <stdbool.h>
#include <stddef.h>

/* slabrun names itself here, and prints the text that follows this option. */
#define DEMANGLER_VARIABLE "SLABRUN_DEMANGLER"
#define DEMANGLER_OPTION "--print-report"

/* Large enough that most reports leave in one write, unmixed with those of other threads. */
struct text {
    size_t length;
    bool mangled; /* it has C++ or Rust names */
    char bytes[3072];
};

static inline void text_start(struct text *text)
{
    text->length = 0;
    text->mangled = false;
}

/*
 * Knows %s, %.*s, %c, %p and %d, %u, %x with a width, 0, l and z. Control characters in strings
 * are shown as '?'.
 */
void text_add(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Writes the text and empties it. Preserves errno. */
void text_flush(struct text *text);

/* demangler.c: has slabrun print a string. False if the caller must print it itself. */
bool print_demangled(const char *string);

#endif
