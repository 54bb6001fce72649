/*
 * The library's description of its own layout, which lets a core be read with no binary at hand.
 * Any file may add rows with DESCRIBE; the linker gathers them. docs/core-format.md has the format.
 */
#ifndef KMEM_DESCRIPTION_H
#define KMEM_DESCRIPTION_H

#include "base.h"

enum kmem_fact_kind {
    FACT_STRUCT = 1,
    FACT_MEMBER,
    FACT_ENUMERATOR,
    FACT_SYMBOL
};

struct kmem_fact {
    uint32_t kind;
    uint32_t width;
    uint64_t value;
    char name[48];
};

/* The rows are writable, because a core leaves read-only pages of a file out. */
#define DESCRIBE(...)                                                                              \
    static struct kmem_fact described[]                                                            \
        __attribute__((used, section("kmem_facts"), aligned(64))) = {__VA_ARGS__}

/* clang-format off */
#define STRUCT(type) {FACT_STRUCT, 0, sizeof(struct type), #type}
#define MEMBER(type, member) \
    {FACT_MEMBER, 8 * sizeof(((struct type *)0)->member), 8 * offsetof(struct type, member), \
     #type "." #member}
#define FLEXIBLE(type, member) {FACT_MEMBER, 0, 8 * offsetof(struct type, member), #type "." #member}
/* A bit-field that starts `shift` bits into the member `word`. */
#define BITS(type, member, word, shift, width) \
    {FACT_MEMBER, width, 8 * offsetof(struct type, word) + (shift), #type "." #member}
#define ENUMERATOR(name) {FACT_ENUMERATOR, 0, name, #name}
#define SYMBOL(name) {FACT_SYMBOL, sizeof(name), (uintptr_t)&(name), #name}
/* clang-format on */

/* The thread that waits in exit() for a leak search, which then skips those frames. Else 0. */
extern int kmem_exiting_thread;

/* Marks the description as valid, once the heap can be read. */
void kmem_description_publish(void);

#endif
