#include "source/kernel/extents.h"

enum {
    LEAST_FETCH = 512,
    NEAR = 16 << 10, /* skipping this much costs about as much as a system call */
    LEAST_AHEAD = 128 << 10,
    MOST_AHEAD = 16 << 20,
};

static uint64_t end_of(const struct ss_extent *extent)
{
    return extent->start + extent->size;
}

static struct ss_extent slice(const struct ss_extent *extent, uint64_t start, uint64_t end)
{
    return (struct ss_extent){start, end - start, extent->offset + (start - extent->start)};
}

bool ss_extents_add(ss_extents *extents, struct ss_extent extent)
{
    if (end_of(&extent) <= extent.start)
        return true;

    struct ss_extent *added = ss_vec_add(extents);

    if (added)
        *added = extent;
    return added;
}

static int by_start(const void *left, const void *right)
{
    const struct ss_extent *a = left, *b = right;

    return SS_COMPARE(a->start, b->start);
}

/* A binary heap of the extents that have begun, with the latest in the file on top. */
static void push(struct ss_extent *heap, size_t *count, struct ss_extent extent)
{
    size_t at = (*count)++;

    for (; at && heap[(at - 1) / 2].offset < extent.offset; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = extent;
}

static void pop(struct ss_extent *heap, size_t *count)
{
    struct ss_extent last = heap[--*count];
    size_t at = 0;

    for (size_t child; (child = 2 * at + 1) < *count; at = child) {
        child += child + 1 < *count && heap[child + 1].offset > heap[child].offset;
        if (heap[child].offset <= last.offset)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
}

bool ss_extents_settle(ss_extents *extents)
{
    /* The heap never outgrows the part of the array that the sweep has passed. */
    struct ss_extent *all = extents->at, *heap = all;
    ss_extents settled = {.file = extents->file};
    size_t next = 0, active = 0;
    uint64_t position = 0;
    bool done = true;

    ss_vec_sort(extents, by_start);
    while (done && (active || next < extents->count)) {
        if (!active)
            position = all[next].start;
        while (next < extents->count && all[next].start == position)
            push(heap, &active, all[next++]);

        uint64_t end = end_of(heap);

        if (next < extents->count)
            end = SS_MIN(end, all[next].start);
        done = ss_extents_add(&settled, slice(heap, position, end));
        position = end;
        while (active && end_of(heap) <= position)
            pop(heap, &active);
    }
    ss_vec_free(extents);
    *extents = settled;
    return done;
}

struct ss_extent ss_extents_from(const ss_extents *extents, uint64_t address)
{
    size_t low = 0, high = extents->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (end_of(&extents->at[middle]) <= address)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == extents->count)
        return (struct ss_extent){0};

    const struct ss_extent *found = &extents->at[low];

    return slice(found, SS_MAX(address, found->start), end_of(found));
}

const void *ss_extents_map(const ss_extents *extents, uint64_t address, uint64_t size)
{
    struct ss_extent rest = ss_extents_from(extents, address);

    return extents->file->bytes && rest.start == address && rest.size >= size
               ? extents->file->bytes + rest.offset
               : NULL;
}

uint64_t ss_extents_read(const ss_extents *extents, uint64_t address, void *buffer, uint64_t size)
{
    uint64_t done = 0;

    while (done < size) {
        struct ss_extent rest = ss_extents_from(extents, address + done);
        uint64_t step = SS_MIN(rest.size, size - done);

        if (!step || rest.start != address + done)
            break;

        uint64_t got =
            buffer ? ss_file_read(extents->file, rest.offset, (char *)buffer + done, step) : step;

        done += got;
        if (got < step)
            break;
    }
    return done;
}

/* The longer a run has been, the farther ahead it is likely to go. */
static void read_ahead(struct ss_stream *stream, uint64_t address)
{
    uint64_t ahead = SS_MIN(stream->run, (uint64_t)MOST_AHEAD);
    uint64_t from = SS_MAX(stream->requested, address);

    if (ahead < LEAST_AHEAD || from - address > ahead / 2)
        return;

    struct ss_extent rest = ss_extents_from(stream->extents, from);

    /* A flattened file has its records in much the same order. */
    if (rest.size)
        ss_file_read_ahead(stream->extents->file, rest.offset, address + ahead - from);
    stream->requested = address + ahead;
}

/* What lies just behind stays: a freelist visits the pages of its slab in any order. */
static bool slide(struct ss_stream *stream, uint64_t address, size_t size)
{
    uint64_t end = stream->start + stream->size, kept = SS_MIN(stream->size, (uint64_t)NEAR);
    uint64_t wanted = SS_MAX(address + size - end, stream->size);

    if (address < end - kept)
        return false;
    memmove(stream->bytes, stream->bytes + stream->size - kept, kept);

    uint64_t got = ss_extents_read(stream->extents, end, stream->bytes + kept,
                                   SS_MIN(wanted, sizeof(stream->bytes) - kept));

    stream->start = end - kept;
    stream->size = kept + got;
    stream->run += got;
    return address + size <= end + got;
}

const void *ss_stream_fetch(struct ss_stream *stream, const ss_extents *extents, uint64_t address,
                            size_t size)
{
    bool same = stream->extents == extents;
    uint64_t jump = address - stream->start;

    /* Threads take turns on a pass, so each one skips what the others read. */
    if (!same || jump + NEAR > 2 * NEAR + SS_MIN(4 * stream->run, (uint64_t)MOST_AHEAD))
        stream->run = stream->requested = 0;
    stream->extents = extents;
    read_ahead(stream, address);
    if (same && jump <= stream->size + NEAR && slide(stream, address, size))
        return stream->bytes + (address - stream->start);
    stream->start = address;
    stream->size = ss_extents_read(extents, address, stream->bytes, SS_MAX(size, LEAST_FETCH));
    stream->run += stream->size;
    return stream->size >= size ? stream->bytes : NULL;
}
