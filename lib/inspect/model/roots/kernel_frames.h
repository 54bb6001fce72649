/* The page frames that a kernel uses for itself: not free, not the heap, not users' data. */
#ifndef SS_MODEL_ROOTS_KERNEL_FRAMES_H
#define SS_MODEL_ROOTS_KERNEL_FRAMES_H

#include "model/roots/blocks.h"

/* 64 frames, a bit for each. */
struct ss_frame_set {
    uint64_t first_pfn;
    uint64_t used, reserved;
};

struct ss_frames {
    SS_VEC(struct ss_frame_set) sets; /* by address; only those with a frame in use */
};

bool ss_find_frames(struct ss_frames *frames, struct ss_heap *heap, const struct ss_blocks *blocks);

/* Takes a frame out of the set. False if it was not in, or is not reserved and has to be. */
bool ss_take_frame(struct ss_frames *frames, uint64_t pfn, bool only_reserved, bool *reserved);

#endif
