/* Asks the kernel what can be read, so that a smashed stack ends a trace and not the program. */
#ifndef KMEM_DEBUG_STACK_READABLE_H
#define KMEM_DEBUG_STACK_READABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* One system call for each end of the range, which holds 8 to 4,096 bytes. */
bool is_readable(uintptr_t address, size_t length);

/*
 * The end of the readable memory that runs from the stack pointer `sp` towards `wanted`.
 * Each thread remembers one range, so that a page of its stack is probed only once.
 */
uintptr_t readable_stack_end(uintptr_t sp, uintptr_t wanted);

/* Whether that range has all of this one. It makes no system call. */
bool is_known_stack(uintptr_t sp, uintptr_t end);

#endif
