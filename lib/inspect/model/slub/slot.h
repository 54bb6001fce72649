/* SLUB's layout of one slot, with its tracks. libkmem's SLAB lays out its slots the same way. */
#ifndef SS_MODEL_SLUB_SLOT_H
#define SS_MODEL_SLUB_SLOT_H

#include "model/allocator.h"

#define SS_DEBUG_FLAGS                                                                             \
    (SLABSCOPE_CHECKS | SLABSCOPE_RED_ZONE | SLABSCOPE_POISON | SLABSCOPE_STORE_USER |             \
     SLABSCOPE_TRACE)

struct ss_slot_layout {
    struct ss_field flags, size, object_size, inuse, offset, red_left_pad, align, ctor, refcount;
    struct ss_field orig_size_offset; /* libkmem says where, as it keeps one without tracks too */
    struct ss_field track_addr, track_handle, track_addrs, track_cpu, track_pid, track_when;
    uint32_t track_size;
    uint64_t debug_key;      /* the address of the static key that switches debugging on, or 0 */
    bool kasan;              /* KASAN keeps data in the padding, and in free objects */
    bool request_redzone;    /* kmalloc guards the bytes behind the requested size */
    uint64_t extension_flag; /* of caches that keep slabobj_ext in their padding */
};

bool ss_read_slot_layout(struct ss_heap *heap, struct ss_slot_layout *layout);

/* Fills in the flags, the sizes and the parts from a copy of a kmem_cache. */
void ss_decode_slot(const struct ss_heap *heap, const struct ss_slot_layout *layout,
                    const void *bytes, struct ss_cache *cache);

/* No type shows whether the requested size takes 4 bytes or 8; this asks the slabs. */
void ss_calibrate_slots(struct ss_heap *heap);

bool ss_decode_track(const struct ss_heap *heap, const struct ss_slot_layout *layout,
                     const uint8_t *bytes, struct ss_track *track);

#endif
