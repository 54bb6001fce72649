/*
 * A sound heap of many shapes. It prints, as one line of JSON, each guarded range by the kernel's
 * rules for slots: [cache, object, offset, length, kind].
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kmem/slub/slub.h"

enum {
    OBJECTS = 40,
    LARGE = 100000
};

static void range(const struct kmem_cache *s, const void *object, long start, long end,
                  const char *kind)
{
    static const char *separator = "[";

    if (start < end)
        printf("%s[\"%s\", %lu, %ld, %ld, \"%s\"]", separator, s ? s->name : "",
               (unsigned long)object, start, end - start, kind);
    separator = ", ";
}

static void show(char *object, size_t requested, bool is_free)
{
    const struct slab *slab = virt_to_slab(object);
    const struct kmem_cache *s = slab->slab_cache;

    range(s, object, -(long)s->red_left_pad, 0, "redzone-left");
    if (is_free && !s->ctor)
        range(s, object, 0, s->object_size, "poison");
    range(s, object, is_free ? s->object_size : (long)requested, s->inuse, "redzone-right");
    range(s, object, s->padding_offset, s->size - s->red_left_pad, "padding");
    range(s, slab->address, (long)slab->objects * s->size, (long)slab_bytes(slab), "slab padding");
}

static void construct(void *object)
{
    *(char *)object = 1;
}

static void populate(struct kmem_cache *cache, size_t size)
{
    char *objects[OBJECTS];

    for (int i = 0; i < OBJECTS; i++)
        objects[i] = memset(cache ? kmem_cache_alloc(cache, GFP_KERNEL) : kmalloc(size, GFP_KERNEL),
                            i, size);
    for (int i = 0; i < OBJECTS; i++) {
        if (i % 3 == 0)
            kfree(objects[i]);
        show(objects[i], size, i % 3 == 0);
    }
}

int main(void)
{
    /* No two of these share a kmalloc cache, so no freed object is taken again. */
    static const unsigned sizes[] = {1, 24, 64, 100, 333, 1000, 5000};
    char byte, name[32];

    for (size_t i = 0; i < sizeof(sizes) / sizeof(sizes[0]); i++) {
        snprintf(name, sizeof(name), "shape-%u", sizes[i]);
        populate(kmem_cache_create(name, sizes[i], i % 2 ? 64 : 0, 0, NULL), sizes[i]);
        populate(NULL, sizes[i]);
    }
    populate(kmem_cache_create("constructed", 72, 0, SLAB_SHEAVES, construct), 72);
    range(NULL, kmalloc(LARGE, GFP_KERNEL), LARGE, (LARGE + 16 + PAGE_SIZE - 1) & -PAGE_SIZE,
          "redzone-right");
    puts("]");
    fflush(stdout);
    _exit(read(STDIN_FILENO, &byte, 1) < 0);
}
