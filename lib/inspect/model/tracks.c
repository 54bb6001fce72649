/* What debugging records about an object: the size that was asked for, and who asked. */
#include "model/index.h"

uint32_t ss_requested_size(const struct ss_cache *cache, const uint8_t *object)
{
    const struct ss_part *part = &cache->parts[SS_PART_REQUESTED_SIZE];

    if (part->size < sizeof(uint32_t))
        return cache->object_size;

    uint32_t size = ss_load32(object + part->offset);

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

void ss_track_frames(const struct ss_heap *heap, struct ss_track *track)
{
    if (!track->depth && track->handle)
        track->depth = heap->host->ops->stack(heap->host, track->handle, track->frames);
    for (uint32_t i = 0; i < track->depth; i++)
        if (track->frames[i] == track->caller)
            return;
    if (!track->caller)
        return;
    /* The kernel skips a fixed number of frames, and after a tail call the caller is one of them.
     */
    track->depth = SS_MIN(track->depth + 1, (uint32_t)SS_MAX_FRAMES);
    memmove(track->frames + 1, track->frames, (track->depth - 1) * sizeof(track->frames[0]));
    track->frames[0] = track->caller;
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
