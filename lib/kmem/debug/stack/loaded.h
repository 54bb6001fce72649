/*
 * A stack outlives dlclose, and another library may then be loaded at the same address. So a frame
 * in a library that can be unloaded carries a tag above its address, which numbers an entry in a
 * table of every such library that a stack has passed through.
 */
#ifndef KMEM_DEBUG_STACK_LOADED_H
#define KMEM_DEBUG_STACK_LOADED_H

#include <dlfcn.h>
#include <stdbool.h>
#include <stdint.h>

#define IMAGE_TAG_SHIFT 48

enum {
    MAX_LOADED_IMAGES = 2048
};

struct loaded_image {
    uint64_t key; /* 0 in an unused entry */
    uintptr_t start, end, bias;
    uint32_t id_length;
    unsigned char id[32];
    char path[444];
};

/* An array of struct loaded_image, in which tag n is entry n - 1. NULL until the first tag. */
extern void *loaded_images;

/* The bits to add to an address in the library. With the table full they number no entry. */
uintptr_t loaded_image_tag(const struct dl_find_object *object);

/* The entry for a frame's tag, or NULL. */
const struct loaded_image *loaded_image_of(uintptr_t frame);
bool loaded_image_is(const struct loaded_image *image, const struct dl_find_object *object);

static inline uintptr_t untagged(uintptr_t frame)
{
    return frame & ((UINT64_C(1) << IMAGE_TAG_SHIFT) - 1);
}

#endif
