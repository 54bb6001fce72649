/* What a kernel keeps beside each slab object: its cgroup, and its allocation profiling tag. */
#ifndef SS_ANSWERS_OWNERS_EXTENSIONS_H
#define SS_ANSWERS_OWNERS_EXTENSIONS_H

#include "answers/owners/object.h"

enum ss_extension {
    SS_EXTENSION_CGROUP, /* a struct obj_cgroup */
    SS_EXTENSION_TAG,    /* a struct codetag */
    SS_EXTENSIONS
};

/* Where the words lie in one entry of a slab's vector; -1 for one that it lacks. */
struct ss_entry_layout {
    uint32_t pitch;
    int32_t offsets[SS_EXTENSIONS];
};

struct ss_extensions {
    struct ss_heap *heap;
    struct ss_field vector, stride, in_object, needs_cgroup;
    struct ss_entry_layout usual;

    /* The vector last read. */
    uint64_t descriptor;
    struct ss_entry_layout entry;
    const uint8_t *entries;
    uint8_t *scratch;
    size_t scratch_size;
};

void ss_extensions_init(struct ss_extensions *extensions, struct ss_heap *heap);
void ss_extensions_deinit(struct ss_extensions *extensions);

static inline bool ss_has_extension(const struct ss_extensions *extensions, enum ss_extension which)
{
    return extensions->usual.offsets[which] >= 0;
}

/* The address that an object's entry holds, or 0. Quickest for one slab after the other. */
uint64_t ss_extension_of(struct ss_extensions *extensions, const struct ss_object *object,
                         enum ss_extension which);

/* ss_field() for a type that the allocator's own code may not see. "a|b" tries both members. */
struct ss_field ss_any_field(struct ss_types *types, const char *type, const char *paths);
ss_type_id ss_any_type(struct ss_types *types, const char *name);

#endif
