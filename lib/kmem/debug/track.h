/* Tracks: who allocated or freed an object, where and when. */
#ifndef KMEM_DEBUG_TRACK_H
#define KMEM_DEBUG_TRACK_H

#include "../cache.h"
#include "stack/unwind.h"

enum track_item {
    TRACK_ALLOC,
    TRACK_FREE
};

/* A track with its stack in place of a handle, for the few that are kept outside the slabs. */
struct whole_track {
    int cpu, pid;
    unsigned long when;
    struct stack_trace trace; /* of size 0 if the track is unused */
};

/* Fills in all but the trace. */
void track_stamp(struct whole_track *track);

/* NULL in a cache without tracks. */
static inline struct track *track_of(const struct kmem_cache *s, const void *object,
                                     enum track_item item)
{
    return s->track_offset ? (struct track *)((char *)object + s->track_offset) + item : NULL;
}

void track_record_from(const struct frame_registers *start, struct track *track,
                       unsigned long caller);

/* With `caller` 0, the stack begins at the first frame outside this library. */
static ALWAYS_INLINE void track_record(struct track *track, unsigned long caller)
{
    struct frame_registers here = this_frame();

    track_record_from(&here, track, caller);
}

/* The unit of track.when: milliseconds of CLOCK_MONOTONIC. */
unsigned long track_now(void);

#endif
