/* Cgroups that were removed and are not yet freed, and what keeps each alive. */
#ifndef SS_MODEL_ANALYSIS_DYING_H
#define SS_MODEL_ANALYSIS_DYING_H

#include "model/analysis/cgroups.h"

enum ss_pin {
    SS_PIN_REFERENCE, /* none of the others: someone holds a pointer to it */
    SS_PIN_PAGE_CACHE,
    SS_PIN_PAGES,
    SS_PIN_SLAB,
    SS_PIN_WRITEBACK, /* inodes that it wrote to are still attached to its bdi_writeback */
    SS_PIN_CHILD,
    SS_PIN_NOTHING,
};

struct ss_dying_cgroup {
    struct ss_key key;      /* the memcg, or else the cgroup */
    uint64_t memcg, cgroup; /* `memcg` is 0 if its memory controller is gone, or never was */
    uint64_t references;
    uint64_t bytes; /* of its own structures, the per-CPU ones too */
    uint64_t file_bytes, other_bytes, slab_bytes;
    uint64_t mapping, votes;
    uint64_t inode; /* a file that pins it: the one with most of its page cache, if any */
    uint64_t writeback;
    enum ss_pin pin;
};

struct ss_dying {
    struct ss_cgroups cgroups;
    struct ss_table list; /* struct ss_dying_cgroup */
    uint64_t online;      /* memory cgroups that were not removed */
};

/* Fails if the kernel has no memory cgroups. Call deinit after a failure too. */
bool ss_find_dying(struct ss_dying *dying, struct ss_heap *heap);
void ss_dying_deinit(struct ss_dying *dying);

#endif
