#include "source/text/stream.h"

#include <errno.h>
#include <unistd.h>

#define MARK(offset, bytes)                                                                        \
    {                                                                                              \
        offset, sizeof(bytes) - 1, bytes                                                           \
    }

struct mark {
    size_t offset, size;
    const char *bytes;
};

static const struct mark packed[] = {
    MARK(0, "\x1f\x8b"),           /* gzip */
    MARK(0, "\x1f\x9d"),           /* compress */
    MARK(0, "\3757zXZ"),           /* xz */
    MARK(0, "\x5d\0\0"),           /* lzma */
    MARK(0, "\x28\xb5\x2f\xfd"),   /* zstd */
    MARK(0, "\x04\x22\x4d\x18"),   /* lz4 */
    MARK(4, "1AY&SY"),             /* bzip2 */
    MARK(0, "PK\3\4"),             /* zip */
    MARK(0, "7z\xbc\xaf\x27\x1c"), /* 7-Zip */
    MARK(0, "070701"),             /* cpio */
    MARK(257, "ustar\0"),          /* POSIX tar */
    MARK(257, "ustar  \0"),        /* GNU tar */
    {0},
};

bool ss_is_packed(const char *bytes, size_t size)
{
    for (const struct mark *mark = packed; mark->bytes; mark++)
        if (size >= mark->offset + mark->size &&
            !memcmp(bytes + mark->offset, mark->bytes, mark->size))
            return true;
    return false;
}

static ssize_t pull_file(struct ss_stream *stream, void *buffer, size_t size)
{
    while (ss_progress(stream->log, "reading", 0, 0)) {
        ssize_t got = read(stream->fd, buffer, size);

        if (got >= 0)
            return got;
        if (errno != EINTR) {
            ss_set_error(stream->log, "cannot read %s: %s", stream->name, strerror(errno));
            break;
        }
    }
    return -1;
}

struct ss_stream ss_file_stream(struct ss_log *log, const char *name, int fd)
{
    return (struct ss_stream){.log = log, .name = name, .pull = pull_file, .fd = fd};
}

bool ss_stream_peek(struct ss_stream *stream)
{
    for (bool again = stream->head_size; !again && stream->head_size < sizeof(stream->head);) {
        ssize_t got = stream->pull(stream, stream->head + stream->head_size,
                                   sizeof(stream->head) - stream->head_size);

        if (got <= 0)
            return !got;
        stream->head_size += got;
    }
    return true;
}

ssize_t ss_stream_read(struct ss_stream *stream, void *buffer, size_t size)
{
    size_t left = SS_MIN(stream->head_size - stream->head_used, size);

    /* A terminal would wait for a second end of file. */
    if (!left)
        return stream->head_size < sizeof(stream->head) ? 0 : stream->pull(stream, buffer, size);
    memcpy(buffer, stream->head + stream->head_used, left);
    stream->head_used += left;
    return (ssize_t)left;
}
