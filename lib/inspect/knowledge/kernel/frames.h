/* Steps along a kernel's stack that several machines have in common. */
#ifndef SS_KNOWLEDGE_KERNEL_FRAMES_H
#define SS_KNOWLEDGE_KERNEL_FRAMES_H

#include "knowledge/kernel/image.h"

/* The frame that a struct pt_regs has saved. Leaves `frame` alone if it fails. */
bool ss_frame_from_registers(const struct ss_image *image, uint64_t registers,
                             struct ss_frame *frame);

/* Steps over a record of the caller's frame pointer and the return address. */
bool ss_step_over_record(const struct ss_image *image, uint64_t record, struct ss_frame *frame);

/* Whether an address lies in a function, or in the image's assembly code, which has no types. */
bool ss_is_code(const struct ss_image *image, struct ss_symbols *symbols, uint64_t address);

/* A return address without a signature in its upper bits. */
static inline uint64_t ss_plain_code(const struct ss_image *image, uint64_t word)
{
    const struct ss_unwinding *unwinding = &image->source->arch->unwinding;

    return unwinding->code_address ? unwinding->code_address(image, word) : word;
}

#endif
