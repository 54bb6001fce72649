/* The code that a stopped CPU was in, across interrupts. For one thread at a time. */
#ifndef SS_MODEL_KERNEL_UNWIND_H
#define SS_MODEL_KERNEL_UNWIND_H

#include "model/kernel/kernel.h"

struct ss_frame {
    uint64_t pc, sp, fp;
};

/* A return address without arm64's signature in its upper bits. */
static inline uint64_t ss_code_address(const struct ss_kernel *kernel, uint64_t word)
{
    const struct ss_machine *machine = kernel->image.machine;
    unsigned bits = machine ? SS_MIN(machine->paging.address_bits, 48U) : 48;

    return kernel->host.source->arch == SS_ARM64 && word >> 55 & 1 ? word | -(1ULL << bits) : word;
}

typedef bool ss_code_fn(struct ss_kernel *kernel, uint64_t pc);

/*
 * Whether `wanted` holds for any frame from this one outwards. Frames are found by ORC or by frame
 * pointers. Where those give out, every word on the rest of the stack counts as a frame.
 */
bool ss_any_frame(struct ss_kernel *kernel, struct ss_frame frame, ss_code_fn *wanted);

#endif
