/* A regular file, mapped whole and read-only. */
#ifndef SS_SOURCE_MAPPED_FILE_H
#define SS_SOURCE_MAPPED_FILE_H

#include "base/log.h"

struct ss_mapped_file {
    const uint8_t *bytes;
    size_t size;
};

bool ss_map_file(struct ss_log *log, const char *path, struct ss_mapped_file *file);
void ss_unmap_file(struct ss_mapped_file *file);

#endif
