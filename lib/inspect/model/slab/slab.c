/* Decodes SLAB's caches, slab descriptors and index freelists. */
#include "model/slab/slab.h"

#include <inttypes.h>

#define AT(member) offsetof(struct slab_layout, member)

/* The list was `lru` before Linux 4.18, and `inuse` is libkmem's name. */
static const struct ss_wanted everywhere[] = {
    {NULL, "slab_cache", AT(slab.cache)},      {NULL, "s_mem", AT(slab.first_slot)},
    {NULL, "active|inuse", AT(slab.active)},   {NULL, "freelist", AT(slab.freelist)},
    {NULL, "slab_list|lru", AT(slab.list)},    {"array_cache", "avail", AT(array.avail)},
    {"array_cache", "limit", AT(array.limit)}, {"array_cache", "entry", AT(array.entry)},
};

static const struct ss_wanted in_kernel[] = {
    {"kmem_cache", "flags", AT(slot.flags)},
    {"kmem_cache", "size", AT(slot.size)},
    {"kmem_cache", "object_size", AT(slot.object_size)},
    {"kmem_cache", "align", AT(slot.align)},
    {"kmem_cache", "ctor", AT(slot.ctor)},
    {"kmem_cache", "refcount", AT(slot.refcount)},
    {"kmem_cache", "num", AT(cache.num)},
    {"kmem_cache", "gfporder", AT(cache.gfporder)},
    {"kmem_cache", "obj_offset", AT(cache.obj_offset), .optional = true},
    {"kmem_cache", "cpu_cache", AT(cache.cpu_cache)},
    {"kmem_cache", "node", AT(cache.node)},
    {"alien_cache", "ac", AT(array.in_alien), .optional = true},
};

static const struct ss_wanted in_libkmem[] = {
    {"kmem_cache", "backend", AT(cache.backend)}, {"kmem_cache", "oo.x", AT(cache.oo)},
    {"kmem_cache", "random", AT(cache.random)},   {"slab_queues", "cpu_cache", AT(cache.cpu_cache)},
    {"slab_queues", "node", AT(cache.node)},
};

static bool read_node_layout(struct ss_heap *heap, const char *type)
{
    const struct ss_wanted wanted[] = {
        {type, "slabs_partial", AT(node.partial)}, {type, "slabs_full", AT(node.full)},
        {type, "slabs_free", AT(node.free)},       {type, "total_slabs", AT(node.total_slabs)},
        {type, "free_slabs", AT(node.free_slabs)}, {type, "free_objects", AT(node.free_objects)},
        {type, "shared", AT(node.shared)},         {type, "alien", AT(node.alien)},
    };

    return ss_read_fields(heap, heap->layout, wanted, SS_COUNT(wanted));
}

static bool read_layout(struct ss_heap *heap)
{
    struct slab_layout *layout = heap->layout = calloc(1, sizeof(*layout));

    if (!layout)
        return ss_no_memory(heap->log);
    layout->index_size = SS_MIN(ss_sizeof(heap->host->types, "freelist_idx_t"), 3);
    if (!ss_read_fields(heap, layout, everywhere, SS_COUNT(everywhere)))
        return false;
    if (layout->index_size != 1 && layout->index_size != 2)
        return ss_fail(heap->log,
                       "unknown allocator layout: the debug info (%s) has no usable "
                       "freelist_idx_t; name a file with full debug info with --exe",
                       heap->host->types->kind);
    if (heap->host->is_kernel)
        return ss_read_fields(heap, layout, in_kernel, SS_COUNT(in_kernel)) &&
               read_node_layout(heap, "kmem_cache_node");
    heap->mangling = SS_LINK_XOR_SWAP;
    return ss_read_slot_layout(heap, &layout->slot) &&
           ss_read_fields(heap, layout, in_libkmem, SS_COUNT(in_libkmem)) &&
           read_node_layout(heap, "slab_node");
}

/* CONFIG_DEBUG_SLAB moves the object within its slot. Its guards are not read, nor promised. */
static void decode_kernel_cache(struct ss_heap *heap, const void *bytes, struct ss_cache *cache)
{
    const struct slab_layout *layout = heap->layout;

    cache->constructor = ss_get(layout->slot.ctor, bytes);
    cache->flags = (ss_decode_flags(heap, ss_get(layout->slot.flags, bytes)) & ~SS_DEBUG_FLAGS) |
                   (cache->constructor ? SLABSCOPE_CONSTRUCTOR : 0);
    cache->size = ss_get(layout->slot.size, bytes);
    cache->object_size = ss_get(layout->slot.object_size, bytes);
    cache->align = ss_get(layout->slot.align, bytes);
    cache->refcount = (int32_t)ss_get(layout->slot.refcount, bytes);
    cache->order = ss_get(layout->cache.gfporder, bytes);
    cache->objects_per_slab = ss_get(layout->cache.num, bytes);
    cache->object_offset = ss_get(layout->cache.obj_offset, bytes);
    cache->parts[SS_PART_PAYLOAD].size = cache->object_size;
    if (!cache->object_offset)
        cache->parts[SS_PART_PADDING] = (struct ss_part){.offset = (int32_t)cache->object_size,
                                                         .size = cache->size - cache->object_size};
}

static void decode_cache(struct ss_heap *heap, const void *bytes, struct ss_cache *cache)
{
    const struct slab_layout *layout = heap->layout;
    uint32_t oo = ss_get(layout->cache.oo, bytes);

    if (heap->host->is_kernel) {
        decode_kernel_cache(heap, bytes, cache);
        return;
    }
    ss_decode_slot(heap, &layout->slot, bytes, cache);
    cache->random = ss_get(layout->cache.random, bytes);
    cache->order = oo >> 16;
    cache->objects_per_slab = oo & 0xffff;
}

static uint64_t decode_slab(const struct ss_heap *heap, const void *descriptor,
                            struct ss_slab *slab)
{
    const struct slab_layout *layout = heap->layout;
    uint64_t tag = heap->host->tag_mask, address = ss_get(layout->slab.cache, descriptor);
    uint64_t freelist = ss_get(layout->slab.freelist, descriptor);
    uint64_t first = (ss_get(layout->slab.first_slot, descriptor) | tag) - slab->base;
    uint64_t active = ss_get(layout->slab.active, descriptor);
    const struct ss_cache *cache = ss_cache_at(heap, address | tag);

    slab->freelist = freelist ? freelist | tag : 0;
    slab->first = first <= UINT16_MAX ? first : 0;
    slab->objects = cache ? SS_MIN(cache->objects_per_slab, (uint32_t)SS_MAX_SLOTS) : 0;
    slab->inuse = SS_MIN(active, (uint64_t)slab->objects);
    slab->damaged |= first > UINT16_MAX || active > slab->objects;
    /* Linux may keep the indices behind the last slot. */
    slab->tail_used = heap->host->is_kernel;
    return ss_adopt_slab(heap, slab, address ? address | tag : 0);
}

/*
 * A free lowers the counter and then writes the first index, so that one may be anything, and may
 * come again further on. `first` is its value. No other index changes while it is in the list.
 */
static bool mark_index(struct ss_slots *slots, uint32_t index, uint32_t first, uint64_t address)
{
    struct ss_fault fault = {.transient = index == first, .address = address, .found = index};

    if (index >= slots->slab->objects) {
        fault.kind = SS_FAULT_FREEPOINTER;
        ss_slab_fault(slots, fault, "the freelist names slot %u of a slab that has %u", index,
                      slots->slab->objects);
        return false;
    }
    if (slots->state[index] == SS_FREE_SLAB) {
        fault.kind = SS_FAULT_DUPLICATE;
        fault.object = ss_object_at(slots->cache, slots->slab, index);
        ss_slab_fault(slots, fault, "the object is twice on its slab's freelist");
        return false;
    }
    slots->state[index] = SS_FREE_SLAB;
    return true;
}

/* The indices lie behind the slots, in a free object or in another allocation. */
static bool mark_indices(struct ss_heap *heap, struct ss_slots *slots)
{
    const struct slab_layout *layout = heap->layout;
    const struct ss_slab *slab = slots->slab;
    uint32_t width = layout->index_size;
    struct ss_field each = {.exists = true, .swapped = heap->source->swapped, .size = width};
    uint8_t batch[1024];
    uint32_t first = 0;
    bool sound = true;

    for (uint32_t done = slab->inuse, count; done < slab->objects; done += count) {
        uint64_t at = slab->freelist + (uint64_t)done * width;

        count = SS_MIN(slab->objects - done, (uint32_t)sizeof(batch) / width);
        if (!ss_read(heap->source, at, batch, (size_t)count * width)) {
            /* Where the indices live in a free object, the first free sets this pointer late. */
            struct ss_fault fault = {.kind = SS_FAULT_SLAB,
                                     .transient = !slab->freelist,
                                     .address = slab->descriptor + layout->slab.freelist.offset,
                                     .found = slab->freelist};

            if (ss_is_missing(heap, at))
                slots->unreadable = !slots->bytes;
            else
                ss_slab_fault(slots, fault, "the freelist at %#" PRIx64 " cannot be read",
                              slab->freelist);
            return false;
        }
        for (uint32_t i = 0; i < count * width; i += width) {
            uint32_t index = ss_get(each, batch + i);

            if (done == slab->inuse && !i)
                first = index;
            sound &= mark_index(slots, index, first, at + i);
        }
    }
    return sound;
}

static void mark_free(struct ss_heap *heap, struct ss_slots *slots)
{
    if (!mark_indices(heap, slots))
        ss_lose_track(slots);
}

static bool decode_track(const struct ss_heap *heap, const uint8_t *bytes, struct ss_track *track)
{
    const struct slab_layout *layout = heap->layout;

    return ss_decode_track(heap, &layout->slot, bytes, track);
}

const struct ss_allocator ss_slab_allocator = {
    .name = "slab",
    .read_layout = read_layout,
    .decode_slab = decode_slab,
    .decode_cache = decode_cache,
    .read_lists = slab_read_lists,
    .cross_check = slab_cross_check,
    .mark_free = mark_free,
    .decode_track = decode_track,
};
