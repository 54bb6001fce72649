#include "model/slub/slot.h"

#define AT(member) offsetof(struct ss_slot_layout, member)

static const struct ss_wanted wanted[] = {
    {"kmem_cache", "flags", AT(flags)},
    {"kmem_cache", "size", AT(size)},
    {"kmem_cache", "object_size", AT(object_size)},
    {"kmem_cache", "inuse", AT(inuse)},
    {"kmem_cache", "offset", AT(offset)},
    {"kmem_cache", "red_left_pad", AT(red_left_pad), .optional = true},
    {"kmem_cache", "align", AT(align)},
    {"kmem_cache", "ctor", AT(ctor)},
    {"kmem_cache", "refcount", AT(refcount)},
    {"kmem_cache", "orig_size_offset", AT(orig_size_offset), .optional = true},
    {"track", "addr", AT(track_addr), .optional = true},
    {"track", "handle", AT(track_handle), .optional = true}, /* from Linux 5.19; addrs before */
    {"track", "addrs", AT(track_addrs), .optional = true},
    {"track", "cpu", AT(track_cpu), .optional = true},
    {"track", "pid", AT(track_pid), .optional = true},
    {"track", "when", AT(track_when), .optional = true},
};

bool ss_read_slot_layout(struct ss_heap *heap, struct ss_slot_layout *layout)
{
    struct ss_host *host = heap->host;
    uint64_t address;
    int64_t bit;

    layout->track_size = SS_MIN(ss_sizeof(host->types, "track"), (uint64_t)1 << 24);
    layout->kasan = ss_field(host->types, "kmem_cache", "kasan_info.alloc_meta_offset").exists;
    /* The function that switches this redzone off for ksize() came with the redzone, in 6.2. */
    layout->request_redzone = !host->is_kernel ||
                              ss_address_of(host->symbols, "skip_orig_size_check", &address) ||
                              ss_enumerator(host->types, "_SLAB_KMALLOC", &bit);
    if (host->is_kernel && ss_address_of(host->symbols, "slub_debug_enabled", &address))
        layout->debug_key = address;
    if (ss_enumerator(host->types, "_SLAB_OBJ_EXT_IN_OBJ", &bit) && bit >= 0 && bit < 64)
        layout->extension_flag = 1ULL << bit;
    if (!ss_read_fields(heap, layout, wanted, SS_COUNT(wanted)))
        return false;
    /* The left redzone came in Linux 4.6, and `reserved` went in 4.18. */
    return layout->red_left_pad.exists || ss_field(host->types, "kmem_cache", "reserved").exists ||
           ss_contradiction(heap, "kmem_cache", "red_left_pad", "the kernel is new enough for it");
}

/* Sizes from a damaged cache may wrap here. The model then finds that the part does not fit. */
static uint32_t add_part(struct ss_cache *cache, enum ss_part_kind kind, uint32_t start,
                         uint32_t end)
{
    cache->parts[kind] = (struct ss_part){.offset = (int32_t)start, .size = end - start};
    return end;
}

static void expect(struct ss_part *part, uint8_t when_free, uint8_t when_live)
{
    part->check_free = part->check_live = true;
    part->when_free = SS_REPEAT(when_free);
    part->when_live = SS_REPEAT(when_live);
}

static void lay_out_payload(const struct ss_slot_layout *layout, struct ss_cache *cache,
                            uint32_t inuse)
{
    struct ss_part *parts = cache->parts;
    uint32_t flags = cache->flags;

    add_part(cache, SS_PART_PAYLOAD, 0, cache->object_size);
    /* A constructed or RCU-safe object must keep its contents while it is free. */
    if (flags & SLABSCOPE_POISON &&
        !(flags & (SLABSCOPE_CONSTRUCTOR | SLABSCOPE_TYPESAFE_BY_RCU)) && !layout->kasan) {
        parts[SS_PART_PAYLOAD].check_free = true;
        parts[SS_PART_PAYLOAD].when_free = SS_REPEAT(SS_POISON_FREE);
    }
    if (flags & SLABSCOPE_RED_ZONE) {
        add_part(cache, SS_PART_LEFT_REDZONE, -cache->object_offset, 0);
        add_part(cache, SS_PART_RIGHT_REDZONE, cache->object_size, inuse);
        expect(&parts[SS_PART_LEFT_REDZONE], SS_RED_FREE, SS_RED_LIVE);
        expect(&parts[SS_PART_RIGHT_REDZONE], SS_RED_FREE, SS_RED_LIVE);
    } else if (flags & SLABSCOPE_POISON) {
        /* The bytes up to the next word guard the object's end even without a redzone. */
        add_part(cache, SS_PART_RIGHT_REDZONE, cache->object_size, inuse);
        expect(&parts[SS_PART_RIGHT_REDZONE], SS_POISON_PADDING, SS_POISON_PADDING);
    }
}

/*
 * From 5.9 to 5.12 only the boot option switches debugging on. A cache that asks for it by itself
 * gets the larger slot, but its object starts the slot and nothing is painted or tracked.
 */
static bool debugging_is_inert(const struct ss_heap *heap, const struct ss_slot_layout *layout)
{
    uint32_t enabled;

    return layout->debug_key && ss_read32(heap->source, layout->debug_key, &enabled) && !enabled;
}

/*
 * A slot, as far as the cache's flags ask for each part. Offsets count from the object.
 *
 *   -red_left_pad  left redzone
 *   0              payload, with the free pointer in it unless that would spoil poison, a
 *                  constructor's work or an RCU reader's view
 *   object_size    right redzone, up to the next word at least
 *   inuse          the free pointer otherwise; then the alloc track and the free track; then
 *                  kmalloc's requested size (from Linux 6.1); then KASAN's data, or padding
 */
void ss_decode_slot(const struct ss_heap *heap, const struct ss_slot_layout *layout,
                    const void *bytes, struct ss_cache *cache)
{
    uint64_t raw_flags = ss_get(layout->flags, bytes);
    uint32_t at = ss_get(layout->inuse, bytes);
    uint32_t requested_at = ss_get(layout->orig_size_offset, bytes);

    cache->constructor = ss_get(layout->ctor, bytes);
    cache->flags =
        ss_decode_flags(heap, raw_flags) | (cache->constructor ? SLABSCOPE_CONSTRUCTOR : 0);
    if (cache->flags & SS_DEBUG_FLAGS && debugging_is_inert(heap, layout))
        cache->flags &= ~SS_DEBUG_FLAGS;
    cache->size = ss_get(layout->size, bytes);
    cache->object_size = ss_get(layout->object_size, bytes);
    cache->align = ss_get(layout->align, bytes);
    cache->refcount = (int32_t)ss_get(layout->refcount, bytes);
    cache->link_offset = ss_get(layout->offset, bytes);
    cache->object_offset =
        cache->flags & SLABSCOPE_RED_ZONE ? ss_get(layout->red_left_pad, bytes) : 0;

    lay_out_payload(layout, cache, at);
    if (cache->link_offset >= at)
        at = add_part(cache, SS_PART_FREE_POINTER, cache->link_offset, cache->link_offset + 8);
    else if (!cache->parts[SS_PART_RIGHT_REDZONE].size)
        at = cache->flags & SLABSCOPE_STORE_USER ? at : cache->object_size;

    /* Without the type of a track, nothing behind it can be placed. */
    bool opaque = layout->kasan || raw_flags & layout->extension_flag ||
                  (cache->flags & SLABSCOPE_STORE_USER && !layout->track_size);

    if (cache->flags & SLABSCOPE_STORE_USER && layout->track_size) {
        at = add_part(cache, SS_PART_ALLOC_TRACK, at, at + layout->track_size);
        at = add_part(cache, SS_PART_FREE_TRACK, at, at + layout->track_size);
        if (!layout->orig_size_offset.exists && cache->flags & SLABSCOPE_KMALLOC)
            requested_at = at;
    }
    if (requested_at) {
        at = add_part(cache, SS_PART_REQUESTED_SIZE, requested_at, requested_at + sizeof(uint32_t));
        cache->request_redzone = layout->request_redzone && cache->flags & SLABSCOPE_RED_ZONE;
    }
    add_part(cache, opaque ? SS_PART_METADATA : SS_PART_PADDING, at,
             cache->size - cache->object_offset);
    if (cache->flags & SLABSCOPE_POISON) {
        expect(&cache->parts[SS_PART_PADDING], SS_POISON_PADDING, SS_POISON_PADDING);
        cache->tail_padding = true;
    }
}

static bool can_tell_width(const struct ss_cache *cache)
{
    const struct ss_part *padding = &cache->parts[SS_PART_PADDING];

    return !cache->unusable && cache->parts[SS_PART_REQUESTED_SIZE].size && padding->size >= 4 &&
           (padding->check_live || ss_is_big_endian(cache->swapped));
}

/*
 * Behind a narrow size comes padding; the high half of a wide one is zero. Where that half comes
 * first, it tells even without padding.
 */
static bool requested_size_is_wide(struct ss_heap *heap)
{
    int wide = 0, narrow = 0, tries = 0;

    ss_vec_each(slab, &heap->slabs) {
        const struct ss_cache *cache = ss_cache_of(heap, slab);

        if (!can_tell_width(cache))
            continue;
        for (uint32_t slot = 0; slot < SS_MIN(slab->objects, 8); slot++, tries++) {
            uint64_t at = ss_object_at(cache, slab, slot) +
                          cache->parts[SS_PART_REQUESTED_SIZE].offset,
                     word;

            if (!ss_read64(heap->source, at, &word))
                continue;
            if (ss_is_big_endian(cache->swapped)) {
                wide += word - 1 < cache->object_size;
                narrow += (word >> 32) - 1 < cache->object_size;
            } else if ((uint32_t)word <= cache->object_size) {
                wide += word >> 32 == 0;
                narrow += word >> 32 == (uint32_t)SS_REPEAT(SS_POISON_PADDING);
            }
        }
        if (wide + narrow >= 32 || tries > 4096)
            break;
    }
    return wide > narrow;
}

void ss_calibrate_slots(struct ss_heap *heap)
{
    if (!requested_size_is_wide(heap))
        return;
    ss_vec_each(cache, &heap->caches) {
        struct ss_part *parts = cache->parts;

        if (parts[SS_PART_REQUESTED_SIZE].size && parts[SS_PART_PADDING].size >= 4) {
            parts[SS_PART_REQUESTED_SIZE].size += 4;
            parts[SS_PART_PADDING].offset += 4;
            parts[SS_PART_PADDING].size -= 4;
        }
    }
}

bool ss_decode_track(const struct ss_heap *heap, const struct ss_slot_layout *layout,
                     const uint8_t *bytes, struct ss_track *track)
{
    size_t inline_frames =
        SS_MIN(layout->track_addrs.size / sizeof(uint64_t), (size_t)SS_MAX_FRAMES);

    track->caller = ss_get(layout->track_addr, bytes);
    track->handle = ss_get(layout->track_handle, bytes);
    track->cpu = (int32_t)ss_get(layout->track_cpu, bytes);
    track->pid = (int32_t)ss_get(layout->track_pid, bytes);
    track->when = ss_get(layout->track_when, bytes);
    for (track->depth = 0; track->depth < inline_frames; track->depth++) {
        track->frames[track->depth] = ss_word(heap->source, bytes + layout->track_addrs.offset +
                                                                track->depth * sizeof(uint64_t));
        if (!track->frames[track->depth])
            break;
    }
    return track->caller;
}
