/* A dump file. It may be far larger than the address space, so it is read, not mapped. */
#ifndef SS_SOURCE_KERNEL_FILE_H
#define SS_SOURCE_KERNEL_FILE_H

#include "base/log.h"

struct ss_file {
    int fd;               /* -1 if `bytes` are the caller's */
    const uint8_t *bytes; /* all of them, or NULL */
    uint64_t size;
};

/* Each returns NULL with the error set. `bytes` must outlive the result. */
struct ss_file *ss_file_open(struct ss_log *log, const char *path);
struct ss_file *ss_file_from_bytes(struct ss_log *log, const void *bytes, size_t size);
void ss_file_close(struct ss_file *file);

/* Sets `bytes` if the file is small enough for that to cost little. */
void ss_file_try_mapping(struct ss_file *file);

/* Returns how many bytes could be read. Any thread. */
size_t ss_file_read(const struct ss_file *file, uint64_t offset, void *buffer, size_t size);

/* Starts fetching a range from the disk, and does not wait for it. */
void ss_file_read_ahead(const struct ss_file *file, uint64_t offset, uint64_t size);

#endif
