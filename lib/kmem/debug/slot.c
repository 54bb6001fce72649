/*
 * Guards the slots of debug caches. Each hook runs while its thread alone holds the object, so none
 * takes a lock, and each checks everything before it rewrites anything.
 */
#include "slot.h"

#include "pattern.h"
#include "quarantine.h"
#include "usual.h"

/* An object under inspection. */
struct visit {
    struct kmem_cache *s;
    char *object;
    unsigned long caller;
    struct kmem_busy *busy;
    bool taken; /* from its freelist, for the caller */
};

struct subject subject_of_slot(const struct kmem_cache *s, const char *object, unsigned long caller)
{
    const char *slot = object - s->red_left_pad;

    return (struct subject){
        .cache = s->name,
        .object = object,
        .size = requested_size(s, object),
        .start = slot,
        .end = slot + s->size,
        .alloc = track_of(s, object, TRACK_ALLOC),
        .free = track_of(s, object, TRACK_FREE),
        .caller = caller,
    };
}

static NOINLINE __attribute__((cold)) void damaged(struct visit visit, enum damage_kind kind,
                                                   char *at, size_t length, uint8_t byte)
{
    struct subject subject = subject_of_slot(visit.s, visit.object, visit.caller);

    subject.busy = visit.busy;
    subject.taken_from = visit.taken ? visit.s : NULL;
    report_damage(&subject, kind, at, length, byte);
}

static ALWAYS_INLINE void check(struct visit visit, enum damage_kind kind, long from, long to,
                                uint8_t byte)
{
    if (unlikely(!is_filled(visit.object + from, to - from, byte)))
        damaged(visit, kind, visit.object + from, to - from, byte);
}

/* Checks all that lies around the first `used` bytes. */
static ALWAYS_INLINE void check_guards(struct visit visit, size_t used, uint8_t red)
{
    const struct kmem_cache *s = visit.s;

    if (s->flags & SLAB_RED_ZONE) {
        check(visit, DAMAGE_RIGHT_REDZONE, used, s->inuse, red);
        check(visit, DAMAGE_LEFT_REDZONE, -(long)s->red_left_pad, 0, red);
    } else if (s->flags & SLAB_POISON) {
        check(visit, DAMAGE_PADDING, s->object_size, s->inuse, POISON_INUSE);
    }
    if (s->flags & SLAB_POISON)
        check(visit, DAMAGE_PADDING, s->padding_offset, s->size - s->red_left_pad, POISON_INUSE);
}

static ALWAYS_INLINE void check_live(struct visit visit)
{
    check_guards(visit, requested_size(visit.s, visit.object), RED_ACTIVE);
}

static ALWAYS_INLINE void check_free(struct visit visit)
{
    size_t size = visit.s->object_size;

    if (visit.s->flags & __OBJECT_POISON) {
        check(visit, DAMAGE_POISON, 0, size - 1, POISON_FREE);
        check(visit, DAMAGE_POISON, size - 1, size, POISON_END);
    }
    check_guards(visit, size, RED_INACTIVE);
}

void check_free_object(struct kmem_cache *s, char *object)
{
    check_free((struct visit){.s = s, .object = object});
}

static ALWAYS_INLINE void paint_redzones(const struct kmem_cache *s, char *object, size_t used,
                                         uint8_t red)
{
    if (s->flags & SLAB_RED_ZONE) {
        fill(object - s->red_left_pad, s->red_left_pad, red);
        fill(object + used, s->inuse - used, red);
    }
}

static NOINLINE void paint_free_slowly(const struct kmem_cache *s, char *object)
{
    if (s->flags & __OBJECT_POISON) {
        fill(object, s->object_size, POISON_FREE);
        object[s->object_size - 1] = (char)POISON_END;
    }
    paint_redzones(s, object, s->object_size, RED_INACTIVE);
}

static ALWAYS_INLINE void paint_free(const struct kmem_cache *s, char *object)
{
    if (likely(is_usual(s)))
        usual_paint_free(s, object);
    else
        paint_free_slowly(s, object);
    set_freepointer(s, object, NULL);
}

static ALWAYS_INLINE void paint_live(const struct kmem_cache *s, char *object, size_t requested)
{
    paint_redzones(s, object, s->orig_size_offset ? requested : s->object_size, RED_ACTIVE);
    /* In this order, a reader that stops a resize finds no redzone that is not yet painted. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (s->orig_size_offset)
        *requested_word(s, object) = requested;
}

void kmem_debug_new_slab(struct kmem_cache *s, struct slab *slab)
{
    if (s->flags & SLAB_POISON)
        memset(slab->address, POISON_INUSE, slab_bytes(slab));
    for (unsigned slot = 0; slot < slab->objects; slot++) {
        char *object = object_in_slot(s, slab, slot);

        paint_free(s, object);
        if (s->track_offset)
            memset(track_of(s, object, TRACK_ALLOC), 0, 2 * sizeof(struct track));
        if (s->orig_size_offset)
            *requested_word(s, object) = s->object_size;
    }
}

void kmem_debug_discard_slab(struct kmem_cache *s, struct slab *slab)
{
    char *tail = first_slot(slab) + (size_t)slab->objects * s->size;
    char *end = (char *)slab->address + slab_bytes(slab);

    for (unsigned slot = 0; slot < slab->objects; slot++)
        check_free_object(s, object_in_slot(s, slab, slot));
    if ((s->flags & SLAB_POISON) && !is_filled(tail, end - tail, POISON_INUSE))
        report_damage(&(struct subject){.cache = s->name, .start = slab->address, .end = end},
                      DAMAGE_PADDING, tail, end - tail, POISON_INUSE);
}

static ALWAYS_INLINE void record(const struct kmem_cache *s, char *object, enum track_item item,
                                 const char *action, unsigned long caller)
{
    if (s->track_offset)
        track_record(track_of(s, object, item), caller);
    if (unlikely(s->flags & SLAB_TRACE))
        report_trace(s->name, action, object, requested_size(s, object), caller);
}

static NOINLINE bool mark_live(struct kmem_cache *s, char *object, size_t requested,
                               unsigned long caller)
{
    check_free((struct visit){s, object, caller, s->busy, true});
    if (unlikely(!has_free_link(s, object))) {
        report_misuse(KMEM_BUG_FREEPOINTER, s, object, caller, s->busy);
        paint_live(s, object, s->object_size);
        return false;
    }
    paint_live(s, object, requested);
    return true;
}

bool kmem_debug_alloc(struct kmem_cache *s, void *object, size_t requested, unsigned long caller)
{
    size_t spare = s->object_size - requested;

    if (likely(is_usual(s) && spare <= sizeof(pair) && usual_is_free(s, object) &&
               has_free_link(s, object))) {
        usual_paint_live(s, object, spare);
        *requested_word(s, object) = requested;
    } else if (!mark_live(s, object, requested, caller)) {
        return false;
    }
    *freeptr_word(s, object) = 0;
    record(s, object, TRACK_ALLOC, "alloc", caller);
    return true;
}

/* The redzone tells a free object even when a stray write has ruined its link. */
static ALWAYS_INLINE bool is_free(const struct kmem_cache *s, const char *object)
{
    return has_free_link(s, object) ||
           (s->red_left_pad && (uint8_t)object[-1] == RED_INACTIVE &&
            is_filled(object - s->red_left_pad, s->red_left_pad, RED_INACTIVE) &&
            (uint8_t)object[s->object_size] == RED_INACTIVE);
}

static ALWAYS_INLINE bool is_object(const struct kmem_cache *s, const struct slab *slab,
                                    const char *address)
{
    size_t offset = address - object_in_slot(s, slab, 0);

    return offset < (size_t)slab->objects * s->size && is_slot_multiple(s, offset);
}

static NOINLINE bool accept_slowly(struct kmem_cache *s, const struct slab *slab, char *object,
                                   unsigned long caller)
{
    if (unlikely(!is_object(s, slab, object) || is_free(s, object))) {
        report_misuse(is_object(s, slab, object) ? KMEM_BUG_DOUBLE_FREE : KMEM_BUG_BAD_POINTER, s,
                      object, caller, s->busy);
        return false;
    }
    check_live((struct visit){s, object, caller, s->busy});
    return true;
}

/* Whether an address inside the slab is a live object, whose guards it then checks. */
static ALWAYS_INLINE bool accept(struct kmem_cache *s, const struct slab *slab, char *object,
                                 unsigned long caller)
{
    return likely(is_usual(s) && is_object(s, slab, object) &&
                  usual_is_live(s, object, s->object_size - requested_size(s, object))) ||
           accept_slowly(s, slab, object, caller);
}

bool kmem_debug_free(struct kmem_cache *s, struct slab *slab, void *object, unsigned long caller)
{
    if (!accept(s, slab, object, caller))
        return false;
    record(s, object, TRACK_FREE, "free", caller);
    paint_free(s, object);
    return !kmem_quarantine.capacity || !quarantine_hold(s, object);
}

bool kmem_debug_resize(struct kmem_cache *s, struct slab *slab, void *object, size_t requested,
                       unsigned long caller)
{
    if (!accept(s, slab, object, caller))
        return false;
    paint_live(s, object, requested);
    record(s, object, TRACK_ALLOC, "resize", caller);
    return true;
}
