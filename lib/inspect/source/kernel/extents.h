/* A sparse address space whose bytes lie in a file. Any thread may read it once settled. */
#ifndef SS_SOURCE_KERNEL_EXTENTS_H
#define SS_SOURCE_KERNEL_EXTENTS_H

#include "source/kernel/file.h"

struct ss_extent {
    uint64_t start, size;
    uint64_t offset; /* in the file */
};

/* Its first three members make it an SS_VEC. */
typedef struct {
    struct ss_extent *at;
    size_t count, room;
    const struct ss_file *file;
} ss_extents;

/* Drops an extent that is empty or wraps. Fails only when memory runs out. */
bool ss_extents_add(ss_extents *extents, struct ss_extent extent);

/* Sorts them. Of two that overlap, the later one in the file counts. */
bool ss_extents_settle(ss_extents *extents);

/* What is left, from `address` on, of the first extent that ends behind it. Size 0 if none does. */
struct ss_extent ss_extents_from(const ss_extents *extents, uint64_t address);

/* The bytes in place, or NULL unless the file is mapped and one extent has them all. */
const void *ss_extents_map(const ss_extents *extents, uint64_t address, uint64_t size);

/* Returns how many bytes from `address` on there were. `buffer` may be NULL. */
uint64_t ss_extents_read(const ss_extents *extents, uint64_t address, void *buffer, uint64_t size);

enum {
    SS_STREAM_BYTES = 96 << 10
};

/*
 * One thread's buffer on some extents. Scattered reads fetch little more than they ask for; reads
 * that move forward fetch more each time, and keep the disk busy ahead of them. All zero is new.
 */
struct ss_stream {
    const ss_extents *extents;
    uint64_t start, size; /* of what `bytes` holds */
    uint64_t run;         /* bytes fetched since the last far jump */
    uint64_t requested;   /* the address up to which the disk has been asked */
    uint8_t bytes[SS_STREAM_BYTES];
};

const void *ss_stream_fetch(struct ss_stream *stream, const ss_extents *extents, uint64_t address,
                            size_t size);

/* At most SS_STREAM_BYTES, which last until the next call. NULL if any is missing. */
static inline const void *ss_stream_view(struct ss_stream *stream, const ss_extents *extents,
                                         uint64_t address, size_t size)
{
    uint64_t skip = address - stream->start;

    if (stream->extents == extents && skip <= stream->size && size <= stream->size - skip)
        return stream->bytes + skip;
    return ss_stream_fetch(stream, extents, address, size);
}

#endif
