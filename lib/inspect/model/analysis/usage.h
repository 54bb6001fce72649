/* Where a kernel's memory is: its own counters, set against what the heap holds. */
#ifndef SS_MODEL_ANALYSIS_USAGE_H
#define SS_MODEL_ANALYSIS_USAGE_H

#include "model/heap.h"

#define SS_NOT_KNOWN UINT64_MAX

/* Bytes, or SS_NOT_KNOWN. */
struct ss_usage {
    uint64_t total, free, anonymous, page_cache, reclaimable, unreclaimable; /* as /proc/meminfo */
    uint64_t caches, unreclaimable_caches;                                   /* their slabs */
    uint64_t large, unexplained;

    /*
     * Large kmalloc blocks, by address. Where the kernel does not mark them, these are the blocks
     * that look like one, and are exact only if they add up to what SUnreclaim leaves for them.
     */
    SS_VEC(struct ss_page) blocks;
    bool blocks_exact;
};

/* Fails only when memory runs out or the user cancels. Call deinit after a failure too. */
bool ss_usage_read(struct ss_usage *usage, struct ss_heap *heap);
void ss_usage_deinit(struct ss_usage *usage);

#endif
