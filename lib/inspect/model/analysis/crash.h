/* What the kernel's log says of a crash, and of earlier trouble with memory. All text is target
 * text. */
#ifndef SS_MODEL_ANALYSIS_CRASH_H
#define SS_MODEL_ANALYSIS_CRASH_H

#include "model/analysis/klog.h"

enum {
    SS_CRASH_TEXT = 256,
    SS_CRASH_REGISTERS = 64,
    SS_REPORTS_OF_A_KIND = 6,
    SS_MAX_REPORTS = 64
};

struct ss_crash {
    bool found;
    bool exception;  /* an oops or BUG, not a plain panic: frames[0] is where it happened */
    bool deliberate; /* asked for, as through sysrq */
    size_t line;     /* the first one about it */
    char message[SS_CRASH_TEXT], panic[SS_CRASH_TEXT];
    char task[32];
    int pid, cpu; /* -1 if unknown */
    bool has_address;
    uint64_t address;

    size_t depth, register_count;
    char frames[SS_MAX_FRAMES][SS_CRASH_TEXT / 2]; /* "kfree+0x1f", "pear_open+0x2c [pear]" */
    struct ss_crash_register {
        char name[16];
        uint64_t value;
    } registers[SS_CRASH_REGISTERS];
};

/*
 * The oops or panic that ended the kernel; `found` is false if it lives. An oops that the kernel
 * survived is a report. `host` may be NULL where there is only the log.
 */
void ss_find_crash(const struct ss_klog *klog, struct ss_host *host, struct ss_crash *crash);

/* Decodes the oops whose line with "[#1]" is `line`, fatal or not. */
bool ss_is_oops(const struct ss_klog_line *line);
void ss_decode_oops(const struct ss_klog *klog, size_t line, struct ss_crash *crash);

/* Lines that differ only in their numbers are one report. */
struct ss_report {
    const char *kind;
    size_t line, count; /* the first, and how many */
    char cache[64];     /* or "" */
};

/* Of the lines before `end`, oldest first. Returns how many. */
size_t ss_find_reports(const struct ss_klog *klog, size_t end,
                       struct ss_report reports[SS_MAX_REPORTS]);

#endif
