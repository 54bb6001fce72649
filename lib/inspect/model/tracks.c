/* What debugging records about an object: the size that was asked for, and who asked. */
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

/* The entry points, and what they reach by a tail call or from a work item. */
static const char *const allocator_starts[] = {
    "kmalloc",
    "do_kmalloc",
    "kmem_cache_",
    "kfree",
    "krealloc",
    "do_krealloc",
    "kvmalloc",
    "kvfree",
    "kvrealloc",
    "kzfree",
    "kfence_",
    "barn_",
    "pcs_flush",
    "pcs_replace",
    "pcs_install",
    "alloc_from_pcs",
    "free_to_pcs",
    "refill_objects",
    "get_partial",
    "get_any_partial",
    "get_from_partial",
    "get_from_any_partial",
    "put_partials",
    "put_cpu_partial",
    "unfreeze_partials",
    "free_partial",
    "free_to_partial_list",
    "alloc_single_from",
    "alloc_debug_processing",
    "free_debug_processing",
    "free_deferred_objects",
    "kmemcg_",
    "set_track",
    /* SLAB */
    "cache_alloc",
    "cache_grow",
    "cache_flusharray",
    "cache_free_alien",
    "cache_reap",
    "do_drain",
    "drain_array",
    "drain_alien_cache",
    "drain_freelist",
    "kmem_rcu_free",
};

static const char *const allocator_words[] = {"slab", "slub", "sheaf", "sheaves"};

/* Reclaim, reports and the network stack, which are named like the allocator but only call it. */
static const char *const other_words[] = {
    "shrink_slab", "drop_slab", "unreclaimable_slab", "slabinfo",
    "slab_show",   "skb",       "_rcu_work",          "_rcu_monitor",
};

static bool has_any(const char *name, const char *const *words, size_t count)
{
    while (count--)
        if (strstr(name, words[count]))
            return true;
    return false;
}

bool ss_is_allocator_function(const char *name)
{
    bool named = has_any(name, allocator_words, SS_COUNT(allocator_words));

    name += strspn(name, "_.");
    for (size_t i = 0; !named && i < SS_COUNT(allocator_starts); i++)
        named = !strncmp(name, allocator_starts[i], strlen(allocator_starts[i]));
    return named && !has_any(name, other_words, SS_COUNT(other_words));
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
