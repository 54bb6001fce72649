/*
 * A shortcut for the slot that nearly every call meets: that of a kmalloc cache with Z and P. Its
 * parts have fixed sizes and alignments, so a few vector operations check or paint all of them,
 * with one branch for the verdict. Whatever is amiss is left to the general code to report.
 */
#ifndef KMEM_DEBUG_USUAL_H
#define KMEM_DEBUG_USUAL_H

#include "../cache.h"
#include "pattern.h"

typedef uint64_t pair __attribute__((vector_size(16), may_alias));

#define USUAL_FLAGS (SLAB_KMALLOC | SLAB_RED_ZONE | __OBJECT_POISON)
/* Beyond this, libc's wider vectors are worth their call. */
#define USUAL_MAX_SIZE 256
#define LAST_POISON (REPEATED(POISON_FREE) >> 8 | (uint64_t)POISON_END << 56)

static inline bool is_usual(const struct kmem_cache *s)
{
    return (s->flags & USUAL_FLAGS) == USUAL_FLAGS && s->align == sizeof(pair) &&
           s->object_size <= USUAL_MAX_SIZE;
}

static ALWAYS_INLINE pair pair_of(uint8_t byte)
{
    return (pair){REPEATED(byte), REPEATED(byte)};
}

/* Not zero if the left redzone, the right one's last word or the 12 bytes of padding are wrong. */
static ALWAYS_INLINE uint64_t usual_guard_errors(const struct kmem_cache *s, const char *object,
                                                 uint8_t red)
{
    const char *padding = object + s->padding_offset, *end = object - 16 + s->size;

    return (word_at(object - 16) ^ REPEATED(red)) | (word_at(object - 8) ^ REPEATED(red)) |
           (word_at(object + s->object_size) ^ REPEATED(red)) |
           (word_at(padding) ^ REPEATED(POISON_INUSE)) |
           (word_at(end - 8) ^ REPEATED(POISON_INUSE));
}

static ALWAYS_INLINE bool usual_is_free(const struct kmem_cache *s, const char *object)
{
    const pair *at = (const pair *)object, *last = (const pair *)(object + s->object_size) - 1;
    pair errors = *last ^ (pair) { REPEATED(POISON_FREE), LAST_POISON };

    for (; at < last; at++)
        errors |= *at ^ pair_of(POISON_FREE);
    return !(errors[0] | errors[1] | usual_guard_errors(s, object, RED_INACTIVE));
}

/* Set in the last `count` bytes of a pair, for a count of 0 to 16. */
static ALWAYS_INLINE pair last_bytes(size_t count)
{
    static const uint64_t window[4] = {0, 0, UINT64_MAX, UINT64_MAX};
    pair mask;

    memcpy(&mask, (const char *)window + count, sizeof(mask));
    return mask;
}

/* `spare` is the part of the object that was not asked for. */
static ALWAYS_INLINE bool usual_is_live(const struct kmem_cache *s, const char *object,
                                        size_t spare)
{
    if (spare > sizeof(pair))
        return false;

    pair last = ((const pair *)(object + s->object_size))[-1];
    pair errors = (last ^ pair_of(RED_ACTIVE)) & last_bytes(spare);

    return !(errors[0] | errors[1] | usual_guard_errors(s, object, RED_ACTIVE));
}

static ALWAYS_INLINE void usual_paint(const struct kmem_cache *s, char *object, pair last,
                                      uint8_t red)
{
    pair *end = (pair *)(object + s->object_size);

    ((pair *)object)[-1] = pair_of(red);
    end[-1] = last;
    memset(end, red, sizeof(uint64_t));
}

static ALWAYS_INLINE void usual_paint_free(const struct kmem_cache *s, char *object)
{
    pair *last = (pair *)(object + s->object_size) - 1;

    for (pair *at = (pair *)object; at < last; at++) {
        *at = pair_of(POISON_FREE);
        __asm__(""); /* or the compiler calls memset */
    }
    usual_paint(s, object, (pair){REPEATED(POISON_FREE), LAST_POISON}, RED_INACTIVE);
}

/* For an object that is all poison, with at most a pair to spare. */
static ALWAYS_INLINE void usual_paint_live(const struct kmem_cache *s, char *object, size_t spare)
{
    pair mask = last_bytes(spare), poison = {REPEATED(POISON_FREE), LAST_POISON};

    usual_paint(s, object, (poison & ~mask) | (pair_of(RED_ACTIVE) & mask), RED_ACTIVE);
}

#endif
