/* Stack traces without frame pointers, locks or allocation: safe in a signal handler. */
#ifndef KMEM_DEBUG_STACK_UNWIND_H
#define KMEM_DEBUG_STACK_UNWIND_H

#include "machine.h"

#define MAX_STACK_DEPTH 64

struct stack_trace {
    unsigned size;
    uintptr_t entries[MAX_STACK_DEPTH]; /* return addresses, innermost first; see loaded.h */
};

/* Replaces the default, which depends on the code: see FRAME_WEIGHT. */
void unwind_set_depth(unsigned frames);

/*
 * Walks up from `start`, a frame that is still active. The trace begins at the return address
 * `caller`, so that it leaves out the allocator's own frames. With `caller` 0 it begins at the
 * first frame outside this library.
 */
void unwind_stack(const struct frame_registers *start, uintptr_t caller, struct stack_trace *trace);

/* The trace of the instruction that a signal interrupted. */
void unwind_interrupted(const mcontext_t *machine, struct stack_trace *trace);

#endif
