/* The reader of SLUB, in Linux and in libkmem. */
#ifndef SS_MODEL_SLUB_SLUB_H
#define SS_MODEL_SLUB_SLUB_H

#include "model/slub/slot.h"

/* Members that a kernel's version or configuration leaves out do not exist here either. */
struct slub_layout {
    struct ss_slot_layout slot;

    struct {
        struct ss_field oo, min_partial, cpu_partial, random, cpu_slab, cpu_sheaves, sheaf_capacity;
        struct ss_field node, per_node;
    } cache;
    struct {
        struct ss_field cache, freelist, list, next, inuse, objects, frozen, extensions;
    } slab;
    struct {
        struct ss_field freelist, slab, partial;
    } cpu;
    struct {
        struct ss_field lock, nr_partial, partial, nr_slabs, total_objects, full, barn;
    } node;
    struct {
        struct ss_field node, barn;
        uint32_t size;
    } per_node;
    struct {
        struct ss_field main, spare, rcu_free, locked;
    } sheaves;
    struct {
        struct ss_field list, size, objects;
    } sheaf;
    struct {
        struct ss_field full, nr_full, partial;
    } barn;

    uint64_t online_cpus;    /* the address of Linux's mask, or 0 */
    bool debug_stays_thawed; /* no CPU ever owns a slab of a cache that debugs */
    bool late_deactivation;  /* a CPU gives its freelist back before it clears its pointers */
    bool late_links; /* a new slab links its free objects after it has handed out the first */
};

/* layout.c */
bool slub_read_layout(struct ss_heap *heap);
bool slub_check_frozen(struct ss_heap *heap);

/* freelist.c */
bool slub_choose_mangling(struct ss_heap *heap);
void slub_mark_free(struct ss_heap *heap, struct ss_slots *slots);
bool slub_park_cpu_freelist(struct ss_heap *heap, struct ss_cache *cache, unsigned cpu,
                            uint64_t head_at, uint64_t head, struct ss_slab *frozen);

/* lists.c */
bool slub_read_lists(struct ss_heap *heap, struct ss_cache *cache);
void slub_cross_check(struct ss_heap *heap);

/* sheaves.c */
bool slub_read_cpu_sheaves(struct ss_heap *heap, struct ss_cache *cache);
bool slub_read_barn(struct ss_heap *heap, struct ss_cache *cache, unsigned node, uint64_t barn);

/* A member of the struct at `address`; 0, with a note, if it cannot be read. */
static inline uint64_t slub_member(struct ss_heap *heap, struct ss_cache *cache, uint64_t address,
                                   struct ss_field field)
{
    uint64_t value = 0;

    if (field.exists && !ss_read_field(heap->source, address, field, &value))
        ss_unreadable(heap, cache, "its per-CPU or per-node data", address);
    return value;
}

#endif
