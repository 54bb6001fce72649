/*
 * Debugging under SLOB. With Z or U a block ends in a redzone, a track and the requested size; its
 * header stands in for the left redzone. With P all free memory but the headers is poison.
 */
#include "../debug/pattern.h"
#include "../debug/report.h"
#include "slob.h"

#define MIN_REDZONE 8

slab_flags_t slob_flags;

static bool has_trailer(void)
{
    return slob_flags & (SLAB_RED_ZONE | SLAB_STORE_USER);
}

static size_t trailer_bytes(void)
{
    return (has_trailer() ? sizeof(uint32_t) : 0) +
           (slob_flags & SLAB_STORE_USER ? sizeof(struct track) : 0);
}

size_t slob_guard_bytes(void)
{
    return trailer_bytes() + (slob_flags & SLAB_RED_ZONE ? MIN_REDZONE : 0);
}

static char *trailer_of(const struct slob_block *block)
{
    return slob_end(block) - trailer_bytes();
}

static uint32_t *requested_of(const struct slob_block *block)
{
    return (uint32_t *)slob_end(block) - 1;
}

size_t slob_usable_size(const struct slob_block *block)
{
    size_t room = slob_end(block) - slob_payload(block) - slob_guard_bytes();

    return has_trailer() ? min_size(*requested_of(block), room) : room;
}

void slob_guard(struct slob_block *block, size_t size, const struct track *track)
{
    char *redzone = slob_payload(block) + size;

    if (has_trailer())
        *requested_of(block) = size;
    if (slob_flags & SLAB_RED_ZONE)
        fill(redzone, trailer_of(block) - redzone, RED_ACTIVE);
    if (slob_flags & SLAB_STORE_USER)
        memcpy(trailer_of(block), track, sizeof(*track));
}

/* `block` is live, or NULL for a report on free memory. */
static struct subject subject_of(const void *in_page, const struct slob_block *block,
                                 unsigned long caller)
{
    const char *page = (const char *)in_page - (uintptr_t)in_page % PAGE_SIZE;

    return (struct subject){
        .cache = "slob",
        .object = block ? slob_payload(block) : NULL,
        .size = block ? slob_usable_size(block) : 0,
        .start = page,
        .end = page + PAGE_SIZE,
        .alloc = block && slob_flags & SLAB_STORE_USER ? (void *)trailer_of(block) : NULL,
        .caller = caller,
        .held = &slob_lock,
    };
}

void slob_check_redzone(const struct slob_block *block, unsigned long caller)
{
    if (!(slob_flags & SLAB_RED_ZONE))
        return;

    char *redzone = slob_payload(block) + slob_usable_size(block);
    size_t length = trailer_of(block) - redzone;

    if (!is_filled(redzone, length, RED_ACTIVE)) {
        struct subject subject = subject_of(block, block, caller);

        report_damage(&subject, DAMAGE_RIGHT_REDZONE, redzone, length, RED_ACTIVE);
    }
}

void slob_poison(void *start, size_t length)
{
    if (slob_flags & SLAB_POISON)
        fill(start, length, POISON_FREE);
}

void slob_check_poison(const struct slab *page, char *start, const char *end)
{
    if (slob_flags & SLAB_POISON && !is_filled(start, end - start, POISON_FREE)) {
        struct subject subject = subject_of(page->address, NULL, 0);

        report_damage(&subject, DAMAGE_POISON, start, end - start, POISON_FREE);
    }
}

static void report_header(const struct slab *page, const void *at, const struct slob_block *before,
                          unsigned long caller)
{
    struct subject subject = subject_of(page->address, before, caller);
    struct text text;

    report_start(&text, "header", &subject);
    text_add(&text, "the header of a block is overwritten at %p%s\n", at,
             before ? ", after this object" : "");
    report_finish(&text, &subject, at, SLOB_HEADER);
}

void slob_report_bad_block(const struct slab *page, const void *block)
{
    report_header(page, block, NULL, 0);
}

void slob_report_bad_free(const struct slab *page, const void *object, unsigned long caller)
{
    const struct slob_block *block = slob_first(page), *before = NULL;
    const char *last = (const char *)slob_after(block, SLOB_UNITS);
    struct text text;
    bool live;

    for (;; before = live ? block : NULL, block = slob_after(block, block->units)) {
        live = slob_is(page, block, SLOB_LIVE);
        if (!live && !slob_is(page, block, SLOB_FREE)) {
            report_header(page, block, before, caller);
            return;
        }
        if (slob_end(block) > (const char *)object || slob_end(block) == last)
            break;
    }

    struct subject subject = subject_of(page->address, live ? block : NULL, caller);

    report_start(&text, live ? "interior-pointer" : "double-free", &subject);
    if (live)
        text_add(&text, "%p lies at offset %ld of an object\n", object,
                 (const char *)object - subject.object);
    else
        text_add(&text, "%p lies in a block that is already free\n", object);
    report_finish(&text, &subject, object, 0);
}
