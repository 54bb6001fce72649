/* The kernel's log, as lines. */
#ifndef SS_MODEL_ANALYSIS_KLOG_H
#define SS_MODEL_ANALYSIS_KLOG_H

#include "model/host.h"

struct ss_klog_line {
    uint64_t nanoseconds;
    uint8_t level;
    bool from_user; /* written to /dev/kmsg, so it is no report of the kernel's */
    char *text;     /* target text, without the newline */
};

/* All zero is empty. */
struct ss_klog {
    SS_VEC(struct ss_klog_line) lines;
    bool overwritten; /* older lines have made room */
};

/* From a kernel's memory. Lines that cannot be read get a note; fails if there is no log at all. */
bool ss_klog_read(struct ss_klog *klog, struct ss_host *host);
/* From the kernel that this program runs on, through syslog(2). */
bool ss_klog_read_running(struct ss_klog *klog, struct ss_log *log);
void ss_klog_deinit(struct ss_klog *klog);

#endif
