/* The stack depot keeps each distinct trace once, for ever, and names it by 32 bits. */
#ifndef KMEM_DEBUG_STACK_DEPOT_H
#define KMEM_DEBUG_STACK_DEPOT_H

#include <stddef.h>

#include "unwind.h"

#define DEPOT_MAX_POOLS 4096
#define DEPOT_ALIGN_SHIFT 4
#define HANDLE_PART_BITS 16

/* 0 stands for no stack. */
typedef uint32_t depot_stack_handle_t;

union handle_parts {
    depot_stack_handle_t handle;
    struct {
        uint32_t pool_index_plus_1 : HANDLE_PART_BITS;
        uint32_t offset : HANDLE_PART_BITS; /* in units of 1 << DEPOT_ALIGN_SHIFT bytes */
    };
};

struct stack_record {
    depot_stack_handle_t next; /* in the same hash bucket */
    uint32_t hash;
    uint32_t size;
    union handle_parts handle;
    uintptr_t entries[];
};

extern void *stack_pools[DEPOT_MAX_POOLS];

static inline uint64_t hash_mix(uint64_t left, uint64_t right)
{
    unsigned __int128 product = (unsigned __int128)left * right;

    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/*
 * Returns 0 when no memory is left for a new trace. Once the depot holds `budget` bytes, a new
 * trace that is recursive is stored in a shorter form.
 */
depot_stack_handle_t stack_depot_save(const struct stack_trace *trace, size_t budget);

/* NULL unless `handle` came from stack_depot_save: it may have been overwritten since. */
const struct stack_record *stack_depot_fetch(depot_stack_handle_t handle);

#endif
