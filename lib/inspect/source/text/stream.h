/* Bytes that are read once, from front to back: a file, a pipe or a member of an archive. */
#ifndef SS_SOURCE_TEXT_STREAM_H
#define SS_SOURCE_TEXT_STREAM_H

#include "base/log.h"

struct ss_stream {
    struct ss_log *log;
    const char *name; /* for messages */
    /* Returns 0 at the end, and -1 with the error set. */
    ssize_t (*pull)(struct ss_stream *stream, void *buffer, size_t size);
    int fd; /* or -1 */
    /* The first bytes, which tell what the stream is. They are read again like the rest. */
    char head[512];
    size_t head_size, head_used;
};

struct ss_stream ss_file_stream(struct ss_log *log, const char *name, int fd);

/* Reads the head, unless it has been read. */
bool ss_stream_peek(struct ss_stream *stream);
ssize_t ss_stream_read(struct ss_stream *stream, void *buffer, size_t size);

/* Whether the first bytes are those of a compressed file or an archive. */
bool ss_is_packed(const char *bytes, size_t size);

#endif
