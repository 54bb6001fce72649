/* A large table from a kernel's memory: in place where the source allows, or else a copy. */
#ifndef SS_SOURCE_KERNEL_BYTES_H
#define SS_SOURCE_KERNEL_BYTES_H

#include "source/source.h"

struct ss_bytes {
    const uint8_t *at;
    size_t size;
    void *copy;
};

/* False if any of it is missing, or if it is larger than any table of a kernel. */
bool ss_bytes_fetch(struct ss_bytes *bytes, struct ss_source *source, uint64_t address,
                    uint64_t size);
void ss_bytes_release(struct ss_bytes *bytes);

#endif
