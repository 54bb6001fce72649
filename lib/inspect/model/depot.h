/* The stack depot, of Linux and of libkmem: each distinct stack is stored once, under a handle. */
#ifndef SS_MODEL_DEPOT_H
#define SS_MODEL_DEPOT_H

#include "model/host.h"

/* All zero is a depot without stacks. */
struct ss_depot {
    struct ss_source *source;
    uint64_t pools;
    uint32_t first_index; /* what a handle holds for the first pool */
    struct ss_field index, offset;
    struct ss_field handle, size, entries;
};

/*
 * Reads the layout from `union handle_parts` and `struct stack_record`. `pools` is the address of
 * the array of pools, or of a pointer to it. False if it leads to no stack, as before the first.
 */
bool ss_depot_init(struct ss_depot *depot, struct ss_source *source, struct ss_types *types,
                   uint64_t pools);

/* Returns how many frames the handle stands for: 0 if it is invalid. Any thread. */
size_t ss_depot_fetch(const struct ss_depot *depot, uint32_t handle,
                      uint64_t frames[SS_MAX_FRAMES]);

#endif
