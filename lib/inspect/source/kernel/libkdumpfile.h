/*
 * libkdumpfile, loaded when a compressed dump is opened. It brings the C++ runtime with it, which
 * would take a quarter of the time of `slabtop -o`.
 */
#ifndef SS_SOURCE_KERNEL_LIBKDUMPFILE_H
#define SS_SOURCE_KERNEL_LIBKDUMPFILE_H

#include <libkdumpfile/kdumpfile.h>

#include "base/log.h"

struct ss_libkdumpfile {
    typeof(kdump_new) *create;
    typeof(kdump_free) *destroy;
    typeof(kdump_set_attr) *set_attr;
    typeof(kdump_read) *read;
    typeof(kdump_get_err) *error;
};

/* NULL with the error set. */
const struct ss_libkdumpfile *ss_libkdumpfile(struct ss_log *log);

#endif
