/* Tells the user about a bug, and ends the program unless KMEM_ON_ERROR says otherwise. */
#ifndef KMEM_DEBUG_REPORT_H
#define KMEM_DEBUG_REPORT_H

#include "text.h"
#include "track.h"

/* What a report is about: an object of a cache, or a block that has none. */
struct subject {
    const char *cache; /* NULL if the address is not the allocator's */
    const char *object;
    size_t size;
    const char *start, *end;          /* the memory around it that may be shown */
    const struct track *alloc, *free; /* either may be NULL */
    const struct whole_track *tracks; /* or both of them here, by enum track_item */
    unsigned long caller;
    const mcontext_t *fault;       /* in place of the caller: where a bad access was stopped */
    struct kmem_cache *taken_from; /* if the object is free, and on its way to the caller */
    struct kmem_busy *busy;        /* what counts this thread as being in a hook, or NULL */
    kmem_lock_t *held;             /* a lock that it holds with nothing half done, or NULL */
};

enum damage_kind {
    DAMAGE_LEFT_REDZONE,
    DAMAGE_RIGHT_REDZONE,
    DAMAGE_POISON,
    DAMAGE_PADDING
};

/* `length` bytes at `at` should all be `expected`, and are not. Restores them if it returns. */
void report_damage(const struct subject *subject, enum damage_kind kind, char *at, size_t length,
                   uint8_t expected);

/* Starts any other report. Add one line that says what happened, and finish it. */
void report_start(struct text *text, const char *kind, const struct subject *subject);
/* Shows the bytes around the `length` marked ones at `at`, and the stacks. Returns after a fault.
 */
void report_finish(struct text *text, const struct subject *subject, const char *at, size_t length);

/* The line of the letter T. */
void report_trace(const char *cache, const char *action, const void *object, size_t size,
                  unsigned long caller);

void report_add_track(struct text *text, const char *action, const struct track *track);
void report_add_whole_track(struct text *text, const char *action, const struct whole_track *track);
void report_add_caller(struct text *text, const struct subject *subject);

#endif
