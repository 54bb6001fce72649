/* The code that a stopped CPU was in, across interrupts. For one thread at a time. */
#ifndef SS_MODEL_KERNEL_UNWIND_H
#define SS_MODEL_KERNEL_UNWIND_H

#include "knowledge/kernel/frames.h"
#include "model/kernel/kernel.h"

/* A return address without a signature in its upper bits. */
static inline uint64_t ss_code_address(const struct ss_kernel *kernel, uint64_t word)
{
    return ss_plain_code(&kernel->image, word);
}

/* Where a CPU was. False if that was in user mode. */
bool ss_cpu_frame(struct ss_kernel *kernel, const struct ss_thread *cpu, struct ss_frame *frame);

/* Where a task that is not on a CPU will go on. */
bool ss_task_frame(struct ss_kernel *kernel, uint64_t task, struct ss_frame *frame);

/* Returns false to end the walk. The pc of a caller lies inside its call. */
typedef bool ss_frame_fn(void *arg, const struct ss_frame *frame);

/*
 * Visits this frame and those outside it, as found by ORC or by the machine's chain of frames.
 * Returns false if the frames gave out before user mode and before `visit` ended the walk; *frame
 * is then the last one.
 */
bool ss_each_frame(struct ss_kernel *kernel, struct ss_frame *frame, ss_frame_fn *visit, void *arg);

typedef bool ss_code_fn(struct ss_kernel *kernel, uint64_t pc);

/*
 * Whether `wanted` holds for any frame from this one outwards. A leaf function has no frame,
 * so link registers count too. Where the frames give out, so does every word on the rest of the
 * stack.
 */
bool ss_any_frame(struct ss_kernel *kernel, struct ss_frame frame, ss_code_fn *wanted);

#endif
