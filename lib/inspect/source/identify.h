/* Tells by its content what kind of dump a file is. */
#ifndef SS_SOURCE_IDENTIFY_H
#define SS_SOURCE_IDENTIFY_H

#include "base/log.h"

enum ss_dump_kind {
    SS_DUMP_NONE, /* the error says what the file is instead, and what to do */
    SS_DUMP_PROCESS,
    SS_DUMP_KERNEL,
    SS_DUMP_KCORE,
};

enum ss_dump_kind ss_identify_dump(struct ss_log *log, const char *path);

/* Whether a file that starts with these bytes is a dump, also of a kind that cannot be read. */
bool ss_starts_dump(const void *head, size_t size);

#endif
