/* What a source without objects may hold. */
#ifndef SS_SOURCE_COUNTERS_CONTENT_H
#define SS_SOURCE_COUNTERS_CONTENT_H

enum ss_content {
    SS_ANY_CONTENT,
    SS_TABLE,    /* of caches */
    SS_MEMORY,   /* the machine's totals, from /proc/meminfo or an OOM report */
    SS_FINDINGS, /* the reports of SLUB, KFENCE and libkmem */
    SS_LEAKS,    /* kmemleak's */
    SS_USERS,    /* alloc_traces, alloc_calls and /proc/allocinfo */
    SS_CONTENTS
};

#endif
