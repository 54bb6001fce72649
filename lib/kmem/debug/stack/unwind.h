/* Stack traces without frame pointers, locks or allocation: safe in a signal handler. */
#ifndef KMEM_DEBUG_STACK_UNWIND_H
#define KMEM_DEBUG_STACK_UNWIND_H

#include "machine.h"

#define MAX_STACK_DEPTH 64

struct stack_trace {
    unsigned size;
    uintptr_t entries[MAX_STACK_DEPTH]; /* return addresses, innermost first; see loaded.h */
};

#define MAX_FOOTPRINTS 24

/*
 * The words of the stack that a trace depends on. A later walk from the same registers that finds
 * the same values there must give the same trace.
 */
struct footprints {
    unsigned count;                   /* above the most if they do not say all */
    uint16_t offsets[MAX_FOOTPRINTS]; /* in words from the stack pointer */
};

/* Replaces the default, which depends on the code: see FRAME_WEIGHT. */
void unwind_set_depth(unsigned frames);

/*
 * Walks up from `start`, a frame that is still active. The trace begins at the return address
 * `caller`, so that it leaves out the allocator's own frames. With `caller` 0 it begins at the
 * first frame outside this library.
 */
void unwind_stack(const struct frame_registers *start, uintptr_t caller, struct stack_trace *trace);

void unwind_with_footprints(const struct frame_registers *start, uintptr_t caller,
                            struct stack_trace *trace, struct footprints *footprints);

/* The trace of the instruction that a signal interrupted. */
void unwind_interrupted(const mcontext_t *machine, struct stack_trace *trace);

#endif
