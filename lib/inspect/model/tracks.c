/* What debugging records about an object: the size that was asked for, and who asked. */
#include "base/kernel_names.h"
#include "model/index.h"

uint32_t ss_requested_size(const struct ss_cache *cache, const uint8_t *object)
{
    const struct ss_part *part = &cache->parts[SS_PART_REQUESTED_SIZE];

    if (part->size < sizeof(uint32_t))
        return cache->object_size;

    /* It takes 4 bytes or 8, and the low 4 are enough. */
    uint32_t size =
        ss_load32(object + part->offset + (ss_is_big_endian(cache->swapped) ? part->size - 4 : 0));

    return SS_MIN(cache->swapped ? __builtin_bswap32(size) : size, cache->object_size);
}

bool ss_read_track(const struct ss_heap *heap, const struct ss_cache *cache, const uint8_t *object,
                   enum ss_part_kind which, struct ss_track *track)
{
    const struct ss_part *part = &cache->parts[which];

    /* Not the frames: clearing them would dominate a pass over millions of objects. */
    memset(track, 0, offsetof(struct ss_track, frames));
    return part->size && heap->allocator->decode_track(heap, object + part->offset, track);
}

static bool is_in_allocator(const struct ss_heap *heap, uint64_t address)
{
    struct ss_symbol symbol;

    return heap->host->is_kernel && ss_symbol_at(heap->host->symbols, address - 1, &symbol) &&
           symbol.name && !symbol.module && ss_is_allocator_function(symbol.name);
}

/*
 * Linux skips a fixed number of frames. Depending on what was inlined, the stack then starts in the
 * allocator (most kernels before 5.19), or lacks the caller (after a tail call).
 */
void ss_track_frames(const struct ss_heap *heap, struct ss_track *track)
{
    uint64_t *frames = track->frames;
    uint32_t skip = 0;

    if (!track->depth && track->handle)
        track->depth = heap->host->ops->stack(heap->host, track->handle, frames);
    if (!track->caller)
        return;
    while (skip < track->depth && frames[skip] != track->caller)
        skip++;
    if (skip == track->depth) {
        for (skip = 0; skip < track->depth && is_in_allocator(heap, frames[skip]);)
            skip++;
        if (!skip) {
            track->depth = SS_MIN(track->depth + 1, (uint32_t)SS_MAX_FRAMES);
            memmove(frames + 1, frames, (track->depth - 1) * sizeof(*frames));
        }
        skip -= skip > 0;
        frames[skip] = track->caller;
    }
    /* kvmalloc() and krealloc() call kmalloc() like anyone else. */
    while (skip + 1 < track->depth && is_in_allocator(heap, frames[skip]))
        skip++;
    track->depth -= skip;
    memmove(frames, frames + skip, track->depth * sizeof(*frames));
}

bool ss_read_large_track(const struct ss_heap *heap, const struct ss_page *large,
                         struct ss_track *track)
{
    uint8_t bytes[SS_MAX_DESCRIPTOR];
    uint32_t size = heap->index->track_size;

    memset(track, 0, offsetof(struct ss_track, frames));
    return large->track && size && size <= sizeof(bytes) &&
           ss_read(heap->source, large->track, bytes, size) &&
           heap->allocator->decode_track(heap, bytes, track);
}
