/* Small helpers for every layer. */
#ifndef SS_BASE_UTIL_H
#define SS_BASE_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SS_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define SS_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SS_MAX(a, b) ((a) > (b) ? (a) : (b))
#define SS_COMPARE(a, b) (((a) > (b)) - ((a) < (b)))
#define SS_CONTAINER(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define SS_PRINTF(format_at, args_at) __attribute__((format(printf, format_at, args_at)))

/* A target past one of these is refused: it is damaged, or far beyond any real machine. */
enum {
    SS_MAX_CPUS = 16384,
    SS_MAX_NODES = 1024,
    SS_MAX_CACHES = 100000,
    SS_MAX_NAME = 1024,
};

static inline uint64_t ss_load64(const void *bytes)
{
    uint64_t value;

    memcpy(&value, bytes, sizeof(value));
    return value;
}

static inline uint32_t ss_load32(const void *bytes)
{
    uint32_t value;

    memcpy(&value, bytes, sizeof(value));
    return value;
}

/* A growing array. All zero is empty. */
#define SS_VEC(type)                                                                               \
    struct {                                                                                       \
        type *at;                                                                                  \
        size_t count, room;                                                                        \
    }

/* Appends a zeroed item and returns it, or NULL when memory runs out. */
#define ss_vec_add(vec)                                                                            \
    ((__typeof__((vec)->at))ss_vec_append(&(vec)->at, &(vec)->count, &(vec)->room,                 \
                                          sizeof(*(vec)->at)))
#define ss_vec_free(vec) (free((vec)->at), (vec)->at = NULL, (vec)->count = (vec)->room = 0)
#define ss_vec_sort(vec, compare)                                                                  \
    ((vec)->count > 1 ? qsort((vec)->at, (vec)->count, sizeof(*(vec)->at), compare) : (void)0)
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here */
#define ss_vec_each(item, vec)                                                                     \
    for (__typeof__(*(vec)->at) *item = (vec)->at; item && item < (vec)->at + (vec)->count; item++)
/* NOLINTEND(bugprone-macro-parentheses) */

void *ss_vec_append(void *items, size_t *count, size_t *room, size_t item_size);

#endif
