/* What the environment asks of the debugging code, besides the flags of each cache. */
#ifndef KMEM_DEBUG_OPTIONS_H
#define KMEM_DEBUG_OPTIONS_H

#include "../base.h"

struct debug_options {
    bool goes_on; /* after a report */
    size_t quarantine_bytes;
    long stack_depth;      /* 0 for the default */
    const char *demangler; /* the path of slabrun, or NULL */
    /* As the kernel's failslab= parameter. */
    long fail_interval, fail_percent, fail_space, fail_times;
};

extern struct debug_options debug_options;

#endif
