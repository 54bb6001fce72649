/* The slots of a slab, as the debugging code sees them under SLUB and SLAB alike. */
#ifndef KMEM_DEBUG_SLOT_H
#define KMEM_DEBUG_SLOT_H

#include "../slub/slub.h"
#include "debug.h"
#include "report.h"

static inline char *first_slot(const struct slab *slab)
{
    return kmem_allocator->kind == KMEM_SLAB ? slab->s_mem : slab->address;
}

static inline char *object_in_slot(const struct kmem_cache *s, const struct slab *slab, size_t slot)
{
    return first_slot(slab) + slot * s->size + s->red_left_pad;
}

/*
 * Whether an object of a debug cache is free, without a lock or a walk. Its link is then NULL or
 * near it; what a program stores there decodes to that once in 2^42 times.
 */
static inline bool has_free_link(const struct kmem_cache *s, const void *object)
{
    void *link = get_freepointer(s, object);

    return !link || chunk_of(link) == chunk_of(object);
}

static inline uint32_t *requested_word(const struct kmem_cache *s, const char *object)
{
    return (uint32_t *)(object + s->orig_size_offset);
}

/* What the caller asked for, as far as the slot knows. */
static inline size_t requested_size(const struct kmem_cache *s, const char *object)
{
    if (!s->orig_size_offset)
        return s->object_size;
    return min_size(*requested_word(s, object), s->object_size);
}

struct subject subject_of_slot(const struct kmem_cache *s, const char *object,
                               unsigned long caller);
struct subject subject_of_large(const struct slab *block, unsigned long caller);

/* Checks an object that has been free for a while, outside any hook. */
void check_free_object(struct kmem_cache *s, char *object);

/* As kmem_report, from inside the hook of the cache that `busy` belongs to. */
void report_misuse(enum kmem_bug bug, struct kmem_cache *s, const void *address,
                   unsigned long caller, struct kmem_busy *busy);

#endif
