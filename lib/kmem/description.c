/* The description's header, and the facts about structures that all three allocators share. */
#include "description.h"

#include <string.h>

#include "cache.h"
#include "own.h"

struct kmem_description {
    char magic[16];
    const struct kmem_description *self;
    uint32_t version;
    uint32_t fact_size;
    const struct kmem_fact *facts, *facts_end;
} __attribute__((aligned(64)));

/* From the linker. */
#define LINKER_SYMBOL extern __attribute__((visibility("hidden")))
LINKER_SYMBOL struct kmem_fact __start_kmem_facts[], __stop_kmem_facts[];
LINKER_SYMBOL char __dso_handle[], _end[];

struct kmem_description kmem_description = {
    "SLABSCOPE-KMEM", NULL, 1, sizeof(struct kmem_fact), __start_kmem_facts, __stop_kmem_facts,
};

int kmem_exiting_thread;
static void *kmem_data_start = __dso_handle, *kmem_data_end = _end;

/* A compiler describes only the types of which there is a variable. */
static __attribute__((used)) enum _slab_flag_bits some_flag;
static __attribute__((used)) enum kmem_page_type some_page_type;

/* clang-format off */
DESCRIBE(
    SYMBOL(kmem_data_start), SYMBOL(kmem_data_end), SYMBOL(slab_caches), SYMBOL(slab_mutex),
    SYMBOL(kmem_page_lock), SYMBOL(kmem_exiting_thread),

    STRUCT(list_head), MEMBER(list_head, next), MEMBER(list_head, prev),

    STRUCT(track), MEMBER(track, addr), MEMBER(track, handle), MEMBER(track, cpu),
    MEMBER(track, pid), MEMBER(track, when),

    STRUCT(slab), MEMBER(slab, freelist), MEMBER(slab, counters),
    BITS(slab, inuse, counters, 0, 16), BITS(slab, objects, counters, 16, 15),
    BITS(slab, frozen, counters, 31, 1), MEMBER(slab, units),
    MEMBER(slab, slab_list), MEMBER(slab, next), MEMBER(slab, slabs), MEMBER(slab, track),
    MEMBER(slab, slab_cache), MEMBER(slab, address), MEMBER(slab, requested), MEMBER(slab, s_mem),
    MEMBER(slab, nr_pages), MEMBER(slab, type), MEMBER(slab, node),

    ENUMERATOR(KMEM_PAGE_NONE), ENUMERATOR(KMEM_PAGE_FREE), ENUMERATOR(KMEM_PAGE_TAKEN),
    ENUMERATOR(KMEM_PAGE_SLAB), ENUMERATOR(KMEM_PAGE_LARGE), ENUMERATOR(KMEM_PAGE_SLOB),

    STRUCT(kmem_chunk), MEMBER(kmem_chunk, list), MEMBER(kmem_chunk, pages),
    STRUCT(kmem_huge), MEMBER(kmem_huge, block), MEMBER(kmem_huge, list), MEMBER(kmem_huge, mapped),

    STRUCT(kmem_cache), MEMBER(kmem_cache, cpu_slab), MEMBER(kmem_cache, cpu_sheaves),
    MEMBER(kmem_cache, random), MEMBER(kmem_cache, flags), MEMBER(kmem_cache, size),
    MEMBER(kmem_cache, object_size), MEMBER(kmem_cache, offset), MEMBER(kmem_cache, inuse),
    MEMBER(kmem_cache, red_left_pad), MEMBER(kmem_cache, track_offset),
    MEMBER(kmem_cache, orig_size_offset), MEMBER(kmem_cache, padding_offset),
    MEMBER(kmem_cache, align), MEMBER(kmem_cache, sheaf_capacity), MEMBER(kmem_cache, cpu_partial),
    MEMBER(kmem_cache, cpu_partial_slabs), MEMBER(kmem_cache, oo), MEMBER(kmem_cache, oo.x),
    MEMBER(kmem_cache, min), MEMBER(kmem_cache, min.x), MEMBER(kmem_cache, min_partial),
    MEMBER(kmem_cache, busy), MEMBER(kmem_cache, backend), MEMBER(kmem_cache, ctor),
    MEMBER(kmem_cache, name), MEMBER(kmem_cache, refcount), MEMBER(kmem_cache, list),
    MEMBER(kmem_cache, aliases), FLEXIBLE(kmem_cache, node),

    STRUCT(kmem_cache_order_objects), MEMBER(kmem_cache_order_objects, x),
    STRUCT(kmem_alias), MEMBER(kmem_alias, list), MEMBER(kmem_alias, name),
    STRUCT(kmem_busy), MEMBER(kmem_busy, count),

    ENUMERATOR(KMEM_SLUB), ENUMERATOR(KMEM_SLAB), ENUMERATOR(KMEM_SLOB),

    ENUMERATOR(_SLAB_CONSISTENCY_CHECKS), ENUMERATOR(_SLAB_RED_ZONE), ENUMERATOR(_SLAB_POISON),
    ENUMERATOR(_SLAB_KMALLOC), ENUMERATOR(_SLAB_HWCACHE_ALIGN), ENUMERATOR(_SLAB_STORE_USER),
    ENUMERATOR(_SLAB_PANIC), ENUMERATOR(_SLAB_TYPESAFE_BY_RCU), ENUMERATOR(_SLAB_TRACE),
    ENUMERATOR(_SLAB_NOLEAKTRACE), ENUMERATOR(_SLAB_NO_MERGE), ENUMERATOR(_SLAB_FAILSLAB),
    ENUMERATOR(_SLAB_ACCOUNT), ENUMERATOR(_SLAB_RECLAIM_ACCOUNT), ENUMERATOR(_SLAB_SHEAVES),
    ENUMERATOR(_SLAB_OBJECT_POISON));
/* clang-format on */

/* The variables that a reader cannot do without. None changes after the start. */
static const char settings[][24] = {
    "nr_cpu_ids",          "nr_node_ids",      "kmem_percpu_stride",
    "kmem_allocator_kind", "kmem_large_flags", "slob_flags",
};

struct spare_description {
    struct kmem_description header;
    uint64_t settings[ARRAY_SIZE(settings)];
    struct kmem_fact facts[];
};

/* Libraries come last in a core, so one that is cut short has only this copy. */
static void publish_spare(void)
{
    size_t count = __stop_kmem_facts - __start_kmem_facts;
    struct spare_description *spare =
        kmem_own_alloc(sizeof(*spare) + count * sizeof(struct kmem_fact));

    if (!spare)
        return;
    memcpy(spare->facts, __start_kmem_facts, count * sizeof(struct kmem_fact));
    for (struct kmem_fact *fact = spare->facts; fact < spare->facts + count; fact++)
        for (size_t i = 0; fact->kind == FACT_SYMBOL && i < ARRAY_SIZE(settings); i++)
            if (!strcmp(fact->name, settings[i]))
                fact->value =
                    (uintptr_t)memcpy(&spare->settings[i], (void *)fact->value, fact->width);
    spare->header = kmem_description;
    strcpy(spare->header.magic, "SLABSCOPE-SPARE");
    spare->header.facts = spare->facts;
    spare->header.facts_end = spare->facts + count;
    spare->header.self = &spare->header;
}

void kmem_description_publish(void)
{
    publish_spare();
    store_release(kmem_description.self, &kmem_description);
}
