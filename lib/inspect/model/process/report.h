/* The report with which libkmem ended a process. */
#ifndef SS_MODEL_PROCESS_REPORT_H
#define SS_MODEL_PROCESS_REPORT_H

#include "model/host.h"

struct ss_fatal_report {
    char kind[32], cache[136], text[168]; /* target text; `cache` may be empty */
    uint64_t object, size;                /* 0 if the address belongs to no object */
    uint64_t address, length;
    struct ss_track alloc, free, found; /* of depth 0 where there is none */
};

/* False if there was none, or the heap is older than such records. The host is a process's. */
bool ss_process_fatal_report(struct ss_host *host, struct ss_fatal_report *report);

#endif
