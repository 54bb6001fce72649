/* Facts about the program and the libraries that the dynamic loader has mapped. */
#ifndef KMEM_DEBUG_STACK_IMAGE_H
#define KMEM_DEBUG_STACK_IMAGE_H

#include <link.h>
#include <stdbool.h>
#include <stddef.h>

struct build_id {
    const unsigned char *bytes;
    size_t length; /* 0 if there is none */
};

/* `start` is the first page of an ELF file, be it loaded or just mapped. */
struct build_id image_build_id(const void *start);

/* True only for an object that dlclose can never remove. */
bool image_is_permanent(const struct link_map *map);

#endif
