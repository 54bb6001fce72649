/* The address space of a process, for those who search it for pointers. */
#ifndef SS_MODEL_PROCESS_REGIONS_H
#define SS_MODEL_PROCESS_REGIONS_H

#include "model/host.h"

struct ss_region {
    uint64_t start, end;
    const char *path; /* NULL for anonymous memory; "[stack]" and the like where that is known */
    bool readable, writable;
    bool omitted;   /* a core leaves it out on purpose: as a rule, nothing was written there */
    bool allocator; /* libkmem's own: the heap, its bookkeeping and the library's variables */
};

/*
 * Every mapping of this reading in address order, split where `allocator` changes. They belong to
 * the host, which must be a process's. 0, with the error set, when memory runs out.
 */
size_t ss_process_regions(struct ss_host *host, const struct ss_region **regions);

#endif
