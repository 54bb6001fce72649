/*
 * What the allocator calls for debugging. A cache with any of SLAB_DEBUG_FLAGS keeps its per-CPU
 * slabs and sheaves; these hooks run around them, with no lock held unless stated.
 *
 * In such a SLUB cache every free object has a valid obfuscated free pointer: NULL in a sheaf.
 * `caller` is the return address into the program.
 */
#ifndef KMEM_DEBUG_H
#define KMEM_DEBUG_H

#include "../cache.h"

/* Reads the environment. Runs before any cache exists, and maybe before libc's constructors. */
void kmem_debug_init(void);

/* `flags` with what SLUB_DEBUG adds for this name. Large blocks ask as "kmalloc-large". */
slab_flags_t kmem_debug_flags(const char *name, slab_flags_t flags);

/* The names in SLUB_DEBUG that no cache has had so far, each followed by a comma. */
void kmem_debug_unmatched(char *names, size_t size);

/* The letter O: drop Z, P and U from a cache whose minimum order they would raise. */
bool kmem_debug_keeps_order(void);

/* Writes padding, redzones, poison and blank tracks, before constructors and free pointers. */
void kmem_debug_new_slab(struct kmem_cache *s, struct slab *slab);

/* Checks an empty slab before its pages go back. The cache's locks may be held. */
void kmem_debug_discard_slab(struct kmem_cache *s, struct slab *slab);

/* Under SLAB_FAILSLAB: whether this allocation is to fail. */
bool kmem_debug_should_fail(size_t size);

/* Checks an object just taken and marks it allocated. False: abandon it and take another. */
bool kmem_debug_alloc(struct kmem_cache *s, void *object, size_t requested, unsigned long caller);

/*
 * Checks any address inside a slab of `s` and marks the object free. False: leave it, as it was
 * refused or lies in quarantine, from which kmem_allocator->free releases it later.
 */
bool kmem_debug_free(struct kmem_cache *s, struct slab *slab, void *object, unsigned long caller);

/* Checks a live object that krealloc leaves in place, and records its new size. False: refused. */
bool kmem_debug_resize(struct kmem_cache *s, struct slab *slab, void *object, size_t requested,
                       unsigned long caller);

/* Releases the cache's objects from quarantine, before a shrink or destroy. */
void kmem_debug_drain(struct kmem_cache *s);

/*
 * Large blocks, if kmem_large_flags has a debug flag. With SLAB_RED_ZONE at least LARGE_RED_ZONE
 * bytes follow block->requested. A resize calls the second, and then the first.
 */
#define LARGE_RED_ZONE 16
extern slab_flags_t kmem_large_flags;
void kmem_debug_large_alloc(struct slab *block, unsigned long caller);
void kmem_debug_large_free(struct slab *block, unsigned long caller);

/* What the allocator notices by itself, with debugging on or off. */
enum kmem_bug {
    KMEM_BUG_DOUBLE_FREE,
    KMEM_BUG_BAD_POINTER, /* foreign, interior or in free pages: kmem_block_search tells which */
    KMEM_BUG_WRONG_CACHE, /* `s` is the cache that the caller named */
    KMEM_BUG_FREEPOINTER, /* the link in `object`; the cache's locks are held */
};

/* Reports, then aborts or returns as the settings say. `s` may be NULL and `caller` 0. */
void kmem_report(enum kmem_bug bug, struct kmem_cache *s, const void *object, unsigned long caller);

/* Reports the objects that keep a cache from being destroyed. It has been shrunk. Returns. */
void kmem_report_remaining(struct kmem_cache *s, unsigned long caller);

/* Around fork: applies `action` to every lock of the debugging code. */
void kmem_debug_each_lock(kmem_lock_action *action);
void kmem_debug_forked_child(void);

#endif
