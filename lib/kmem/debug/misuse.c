/* Explains calls that the allocator refuses, from what it can find out about the address. */
#include "guard.h"
#include "slot.h"

#define MAX_LISTED_OBJECTS 10

static struct subject subject_in_slab(const struct slab *slab, const char *address,
                                      unsigned long caller)
{
    const struct kmem_cache *s = slab->slab_cache;
    size_t slot = (size_t)(address - first_slot(slab)) / s->size;

    if (slot < slab->objects)
        return subject_of_slot(s, object_in_slot(s, slab, slot), caller);
    return (struct subject){.cache = s->name, .caller = caller};
}

static struct subject subject_around(const struct slab *block, const char *address,
                                     unsigned long caller)
{
    if (block && block->type == KMEM_PAGE_SLAB)
        return subject_in_slab(block, address, caller);
    if (block && block->type == KMEM_PAGE_LARGE)
        return subject_of_large(block, caller);
    return (struct subject){.caller = caller};
}

static void explain_bad_pointer(struct text *text, const struct subject *subject,
                                const struct slab *block, const char *address)
{
    if (subject->object) {
        report_start(text, "interior-pointer", subject);
        text_add(text, "%p lies at offset %ld of an object\n", (const void *)address,
                 address - subject->object);
    } else if (block && block->type == KMEM_PAGE_FREE) {
        report_start(text, "double-free", subject);
        text_add(text, "%p lies in pages that are already free\n", (const void *)address);
    } else {
        report_start(text, "foreign-pointer", subject);
        text_add(text, "%p was not allocated here, or its pages have gone back to the system\n",
                 (const void *)address);
    }
}

void report_misuse(enum kmem_bug bug, struct kmem_cache *s, const void *address,
                   unsigned long caller, struct kmem_busy *busy)
{
    const struct slab *block = kmem_block_of(address);
    struct text text;

    if (!block)
        block = kmem_block_search(address);

    struct subject subject = subject_around(block, address, caller);
    const char *shown = subject.object;
    size_t marked = 0;

    subject.busy = busy;
    if (bug == KMEM_BUG_BAD_POINTER || subject.object != address) {
        shown = address;
        explain_bad_pointer(&text, &subject, block, address);
    } else if (bug == KMEM_BUG_DOUBLE_FREE) {
        report_start(&text, "double-free", &subject);
        text_add(&text, "the object is already free\n");
    } else if (bug == KMEM_BUG_WRONG_CACHE) {
        report_start(&text, "wrong-cache", &subject);
        text_add(&text, "the object was freed to %s\n", s->name);
    } else {
        shown = (const char *)freeptr_word(s, address);
        marked = sizeof(void *);
        subject.taken_from = busy ? s : NULL;
        report_start(&text, "freepointer", &subject);
        text_add(&text, "the link at offset %u of a free object is overwritten\n", s->offset);
    }
    report_finish(&text, &subject, shown, marked);
}

void kmem_report(enum kmem_bug bug, struct kmem_cache *s, const void *object, unsigned long caller)
{
    report_misuse(bug, s, object, caller, NULL);
}

struct remaining {
    struct text text;
    size_t objects;
};

static void count_remaining(struct slab *slab, void *context)
{
    ((struct remaining *)context)->objects += slab->inuse;
}

/* Only in a debug cache does the link tell a free object from a live one. */
static void list_remaining(struct slab *slab, void *context)
{
    const struct kmem_cache *s = slab->slab_cache;
    struct remaining *remaining = context;

    for (unsigned slot = 0; slot < slab->objects && remaining->objects; slot++) {
        const char *object = object_in_slot(s, slab, slot);

        if (has_free_link(s, object))
            continue;
        text_add(&remaining->text, "  object %p\n", (const void *)object);
        report_add_track(&remaining->text, "allocated", track_of(s, object, TRACK_ALLOC));
        remaining->objects--;
    }
}

void kmem_report_remaining(struct kmem_cache *s, unsigned long caller)
{
    struct remaining remaining = {.objects = kmem_guard_count(s, NULL)};

    kmem_each_slab(s, count_remaining, &remaining);
    report_start(&remaining.text, "objects-remaining", &(struct subject){.cache = s->name});
    text_add(&remaining.text, "destroyed with %zu object%s still alive\n", remaining.objects,
             remaining.objects == 1 ? "" : "s");
    remaining.objects = min_size(remaining.objects, MAX_LISTED_OBJECTS);
    kmem_guard_count(s, &remaining.text);
    if (kmem_cache_debug(s))
        kmem_each_slab(s, list_remaining, &remaining);
    report_add_caller(&remaining.text, &(struct subject){.caller = caller});
    text_flush(&remaining.text);
}
