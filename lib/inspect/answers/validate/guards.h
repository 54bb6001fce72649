/* Which bytes of a slab have a known value, and whether they hold it. Any thread may ask. */
#ifndef SS_VALIDATE_GUARDS_H
#define SS_VALIDATE_GUARDS_H

#include "model/slots.h"

enum {
    SS_UNGUARDED = -1,
    SS_MAX_LARGE_REDZONE = 8192
};

/* A block of the target's memory beside what it should hold. */
struct ss_picture {
    uint64_t base, size;
    const uint8_t *found;
    int16_t *expected; /* a byte, or SS_UNGUARDED */
    /* Slots whose redzones contradict the lists, as they do in the middle of an alloc or free. */
    uint32_t turning, first_turning;
};

bool ss_has_guards(const struct ss_cache *cache);

/* The fast path. A slab that fails it may still be sound: only its picture tells. */
bool ss_guards_intact(const struct ss_heap *heap, const struct ss_slots *slots);

/* With `busy`, half-painted slots are left unguarded. Fails only when memory runs out. */
bool ss_picture_slab(struct ss_picture *picture, const struct ss_heap *heap,
                     const struct ss_slots *slots, bool busy);
void ss_picture_deinit(struct ss_picture *picture);

/* The end of a large allocation: its last data and its redzone. */
struct ss_large_picture {
    struct ss_picture picture;
    uint8_t found[SS_MAX_LARGE_REDZONE + 32];
    int16_t expected[SS_MAX_LARGE_REDZONE + 32];
};

/* False if it cannot be read. */
bool ss_picture_large(struct ss_large_picture *end, const struct ss_heap *heap,
                      const struct ss_page *large);

static inline bool ss_is_wrong(const struct ss_picture *picture, uint64_t at)
{
    return picture->expected[at] != SS_UNGUARDED && picture->expected[at] != picture->found[at];
}

static inline int64_t ss_part_end(const struct ss_part *part)
{
    return (int64_t)part->offset + part->size;
}

#endif
