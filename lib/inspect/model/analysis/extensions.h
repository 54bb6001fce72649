/* What a kernel keeps beside each slab object: its cgroup, and its allocation profiling tag. */
#ifndef SS_MODEL_ANALYSIS_EXTENSIONS_H
#define SS_MODEL_ANALYSIS_EXTENSIONS_H

#include "model/analysis/reader.h"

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

/* The address that a slot's entry holds, or 0. Quickest for one slab after the other. */
uint64_t ss_extension_at(struct ss_extensions *extensions, const struct ss_slab *slab,
                         uint32_t slot, enum ss_extension which);

#endif
