/* Which of Linux's functions are the slab allocator's own, by their names. */
#ifndef SS_BASE_KERNEL_NAMES_H
#define SS_BASE_KERNEL_NAMES_H

#include "base/util.h"

static inline bool ss_has_any(const char *name, const char *const *words, size_t count)
{
    while (count--)
        if (strstr(name, words[count]))
            return true;
    return false;
}

static inline bool ss_is_allocator_function(const char *name)
{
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

    /* Reclaim, reports and the network stack, which are named like the allocator but only call it.
     */
    static const char *const other_words[] = {
        "shrink_slab", "drop_slab", "unreclaimable_slab", "slabinfo",
        "slab_show",   "skb",       "_rcu_work",          "_rcu_monitor",
    };

    bool named = ss_has_any(name, allocator_words, SS_COUNT(allocator_words));

    name += strspn(name, "_.");
    for (size_t i = 0; !named && i < SS_COUNT(allocator_starts); i++)
        named = !strncmp(name, allocator_starts[i], strlen(allocator_starts[i]));
    return named && !ss_has_any(name, other_words, SS_COUNT(other_words));
}

#endif
