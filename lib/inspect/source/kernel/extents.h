/* A sparse address space whose bytes lie in a mapped file. Any thread may read it once settled. */
#ifndef SS_SOURCE_KERNEL_EXTENTS_H
#define SS_SOURCE_KERNEL_EXTENTS_H

#include "base/util.h"

struct ss_extent {
    uint64_t start, size;
    const uint8_t *bytes;
};

typedef SS_VEC(struct ss_extent) ss_extents;

/* Drops an extent that is empty or wraps. Fails only when memory runs out. */
bool ss_extents_add(ss_extents *extents, struct ss_extent extent);

/* Sorts them. Of two that overlap, the later one in the file counts. */
bool ss_extents_settle(ss_extents *extents);

/* What is left, from `address` on, of the first extent that ends behind it. Size 0 if none does. */
struct ss_extent ss_extents_from(const ss_extents *extents, uint64_t address);

/* The bytes in place, or NULL unless one extent has them all. */
const void *ss_extents_map(const ss_extents *extents, uint64_t address, uint64_t size);

/* Returns how many bytes from `address` on there were. `buffer` may be NULL. */
uint64_t ss_extents_read(const ss_extents *extents, uint64_t address, void *buffer, uint64_t size);

#endif
