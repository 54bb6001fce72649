/* Reduces the call frame information at one address to a rule that fits in a word. */
#ifndef KMEM_DEBUG_STACK_EH_FRAME_H
#define KMEM_DEBUG_STACK_EH_FRAME_H

#include <stdint.h>

/* Where the canonical frame address (CFA), which is the caller's stack pointer, comes from. */
enum frame_kind {
    FRAME_FROM_SP,
    FRAME_FROM_FP,
    FRAME_REALIGNED, /* loaded from fp + offset; the caller's fp is at fp */
    FRAME_LEAF,      /* as FRAME_FROM_SP, but the return address is in the link register */
    FRAME_SIGNAL,    /* the kernel's signal frame holds all registers */
    FRAME_LAST,      /* the outermost frame, or one that no rule describes */
};

#define FRAME_KIND_MASK 7

union frame_rule {
    struct {
        int32_t offset_and_kind; /* the CFA's offset in bytes, with the kind in the low bits */
        int16_t return_slot;     /* in words from the CFA */
        int16_t fp_slot;         /* likewise; 0 if the function leaves fp alone */
    };
    uint64_t word;
};

/* The rule at instruction `pc` of the object whose PT_GNU_EH_FRAME segment is `header`. */
union frame_rule eh_frame_rule(const void *header, uintptr_t pc);

#endif
