/* Names for code addresses, static functions included, without malloc or the loader's lock. */
#ifndef KMEM_DEBUG_STACK_SYMBOL_H
#define KMEM_DEBUG_STACK_SYMBOL_H

#include <stdbool.h>
#include <stdint.h>

struct symbol {
    char function[1024]; /* empty if no symbol covers the address */
    uintptr_t function_offset;
    const char *image;       /* the file's name; NULL if the address is in no loaded object */
    uintptr_t image_address; /* as addr2line takes it */
    bool unloaded;
};

/* Names the function that a frame of a trace lies in. May change errno. */
void symbol_find(uintptr_t frame, struct symbol *symbol);

#endif
