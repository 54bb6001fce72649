/* Asks the debug info what every allocator has in common, and which one this is. */
#include <stdio.h>

#include "model/index.h"

/* In the order of enum slabscope_cache_flag. Before Linux 6.9 the flags were these macros. */
static const struct {
    const char *enumerator;
    uint32_t old_mask;
} cache_flags[SS_FLAG_COUNT] = {
    {"_SLAB_CONSISTENCY_CHECKS", 0x100},
    {"_SLAB_RED_ZONE", 0x400},
    {"_SLAB_POISON", 0x800},
    {"_SLAB_STORE_USER", 0x10000},
    {"_SLAB_TRACE", 0x200000},
    {"_SLAB_KMALLOC", 0x1000},
    {"_SLAB_HWCACHE_ALIGN", 0x2000},
    {"_SLAB_CACHE_DMA", 0x4000},
    {"_SLAB_CACHE_DMA32", 0x8000},
    {"_SLAB_TYPESAFE_BY_RCU", 0x80000},
    {"_SLAB_RECLAIM_ACCOUNT", 0x20000},
    {"_SLAB_ACCOUNT", 0x4000000},
};

static void read_flag_masks(struct ss_heap *heap)
{
    struct ss_types *types = heap->host->types;
    int64_t bit;
    bool enumerated = ss_enumerator(types, "_SLAB_RED_ZONE", &bit);

    for (size_t i = 0; i < SS_FLAG_COUNT; i++) {
        if (!enumerated)
            heap->index->flag_masks[i] = cache_flags[i].old_mask;
        else if (ss_enumerator(types, cache_flags[i].enumerator, &bit) && bit >= 0 && bit < 64)
            heap->index->flag_masks[i] = 1ULL << bit;
    }
}

uint32_t ss_decode_flags(const struct ss_heap *heap, uint64_t flags)
{
    uint32_t decoded = 0;

    for (size_t i = 0; i < SS_FLAG_COUNT; i++)
        if (flags & heap->index->flag_masks[i])
            decoded |= 1U << i;
    return decoded;
}

static struct ss_field first_of(struct ss_types *types, const char *type, const char *paths)
{
    struct ss_field field = {0};
    char path[128];

    while (*paths && !field.exists) {
        size_t length = strcspn(paths, "|");

        snprintf(path, sizeof(path), "%.*s", (int)length, paths);
        field = ss_field(types, type, path);
        paths += length + (paths[length] == '|');
    }
    return field;
}

static bool unknown_layout(struct ss_heap *heap, const char *type, const char *member)
{
    return ss_fail(heap->log,
                   "unknown allocator layout: struct %s has no member '%s' (from %s); "
                   "check that the debug info is complete, or use a newer Slabscope",
                   type, member, heap->host->types->kind);
}

bool ss_contradiction(struct ss_heap *heap, const char *type, const char *member,
                      const char *although)
{
    return ss_fail(heap->log,
                   "unknown allocator layout: struct %s has no member '%s' (from %s), although %s; "
                   "counts would be wrong, so use a newer Slabscope",
                   type, member, heap->host->types->kind, although);
}

/*
 * A kmem_cache is allocated with only as many nodes as the machine has. Whatever the type has after
 * that array, as Oracle's UEK has two reserved words, does not exist in memory.
 */
static void want_from_cache(struct ss_heap_index *index, const char *path, struct ss_field field)
{
    if (!strstr(path, "node"))
        index->cache_head_size =
            SS_MIN(SS_MAX(index->cache_head_size, field.offset + field.size), index->cache_size);
}

bool ss_read_fields(struct ss_heap *heap, void *layout, const struct ss_wanted *wanted,
                    size_t count)
{
    for (; count--; wanted++) {
        const char *type = wanted->type ? wanted->type : heap->host->slab_type;
        struct ss_field field = first_of(heap->host->types, type, wanted->path);

        if (!field.exists && !wanted->optional)
            return unknown_layout(heap, type, wanted->path);
        if (!strcmp(type, "kmem_cache"))
            want_from_cache(heap->index, wanted->path, field);
        memcpy((char *)layout + wanted->into, &field, sizeof(field));
    }
    return true;
}

static bool choose_allocator(struct ss_heap *heap)
{
    static const struct ss_allocator *const known[] = {&ss_slub, &ss_slab_allocator, &ss_slob};
    struct ss_host *host = heap->host;
    const char *name = host->allocator;

    if (!name && ss_field(host->types, "kmem_cache", "num").exists)
        name = "slab";
    else if (!name && ss_sizeof(host->types, "slob_block"))
        name = "slob";
    else if (!name)
        name = "slub";

    if (host->is_kernel && !strcmp(name, "slob"))
        return ss_fail(heap->log,
                       "this kernel uses SLOB, which mixes all caches in shared pages and "
                       "records no owners, so there is nothing to count by cache; "
                       "build it with CONFIG_SLUB to inspect it");
    for (size_t i = 0; i < SS_COUNT(known); i++)
        if (!strcmp(name, known[i]->name))
            heap->allocator = known[i];
    return heap->allocator ||
           ss_fail(heap->log, "the target uses an unknown allocator, '%s'; use a newer Slabscope",
                   name);
}

static bool read_size(struct ss_heap *heap, const char *type, uint32_t limit, uint32_t *size)
{
    uint64_t found = ss_sizeof(heap->host->types, type);

    *size = found;
    if (!found)
        return ss_fail(heap->log,
                       "unknown allocator layout: the debug info (%s) has no struct %s; "
                       "name a file with full debug info with --exe",
                       heap->host->types->kind, type);
    return found <= limit ||
           ss_fail(heap->log, "the debug info is damaged: struct %s is larger than %u bytes", type,
                   limit);
}

bool ss_read_common_layout(struct ss_heap *heap)
{
    static const struct ss_wanted wanted[] = {
        {"kmem_cache", "name", offsetof(struct ss_heap_index, name)},
        {"kmem_cache", "list", offsetof(struct ss_heap_index, list)},
    };
    struct ss_heap_index *index = heap->index;
    uint64_t address;

    if (!choose_allocator(heap) ||
        !read_size(heap, "kmem_cache", SS_MAX_STRUCT, &index->cache_size) ||
        !read_size(heap, heap->host->slab_type, SS_MAX_DESCRIPTOR, &index->descriptor_size) ||
        !ss_read_fields(heap, index, wanted, SS_COUNT(wanted)))
        return false;

    /* The function got its prefix in Linux 5.12. Only generic KASAN has it. */
    index->kasan_quarantine =
        heap->host->is_kernel &&
        (ss_address_of(heap->host->symbols, "kasan_quarantine_put", &address) ||
         ss_address_of(heap->host->symbols, "quarantine_put", &address));
    ss_read_child_layout(heap);
    index->track_size = ss_sizeof(heap->host->types, "track");
    read_flag_masks(heap);
    return true;
}
