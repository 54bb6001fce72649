/* From the registers of an active frame to the handle of its stack, as quickly as may be. */
#ifndef KMEM_DEBUG_STACK_CAPTURE_H
#define KMEM_DEBUG_STACK_CAPTURE_H

#include "depot.h"

/* For a tool that objects to reads of unused stack words. */
void stack_capture_always_unwind(void);

/* The handle of the stack if it was captured lately, and then its first frame is `caller`. Or 0. */
depot_stack_handle_t stack_recall(const struct frame_registers *start, uintptr_t caller);

/* As unwind_stack, then stack_depot_save. Also gives the first frame. */
depot_stack_handle_t stack_capture(const struct frame_registers *start, uintptr_t caller,
                                   size_t budget, uintptr_t *first);

#endif
