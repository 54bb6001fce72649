/* Stack traces without frame pointers, locks or allocation: safe in a signal handler. */
#ifndef KMEM_DEBUG_STACK_UNWIND_H
#define KMEM_DEBUG_STACK_UNWIND_H

#include "machine.h"

#define STACK_DEPTH 16

struct stack_trace {
    unsigned size;
    uintptr_t entries[STACK_DEPTH]; /* return addresses, innermost first, then zeros */
};

/*
 * Walks up from `start`, a frame that is still active. The trace begins at the return address
 * `caller`, so that it leaves out the allocator's own frames. With `caller` 0 it begins at the
 * first frame outside this library.
 */
void unwind_stack(const struct frame_registers *start, uintptr_t caller, struct stack_trace *trace);

#endif
