/*
 * Makes random calls and keeps its own record of what must be live, and with which bytes.
 * After each batch it prints that record's counts, and waits for a line. Usage: model SEED
 */
#include <slabscope/kmem.h>

#include "support/pinning.h"

enum {
    SLOTS = 4000,
    CALLS = 6000,
    BULK = 40
};

static struct kind {
    const char *name;
    unsigned int size, align;
    slab_flags_t flags;
    struct kmem_cache *cache;
} kinds[] = {
    {"tiny", 8, 0, 0, NULL},
    {"odd", 100, 0, 0, NULL},
    {"sheaved", 192, 64, SLAB_SHEAVES, NULL},
    {"guarded", 72, 0, SLAB_RED_ZONE | SLAB_POISON | SLAB_CONSISTENCY_CHECKS, NULL},
    {"typesafe", 520, 0, SLAB_TYPESAFE_BY_RCU, NULL},
    {"wide", 9000, 0, SLAB_HWCACHE_ALIGN, NULL},
};

static struct entry {
    void *object;
    struct kind *kind; /* NULL for kmalloc */
    size_t size;
    unsigned char byte;
} entries[SLOTS];

static uint64_t seed;

static size_t below(size_t bound)
{
    return random_below(&seed, bound);
}

static size_t any_size(void)
{
    return 1 + below(below(300) ? (size_t)16 << below(12) : 3 << 20);
}

static int any_node(void)
{
    return (int)below(kmem_nr_nodes());
}

static void record(struct entry *entry, void *object, struct kind *kind, size_t size, gfp_t gfp)
{
    CHECK(object && (!(gfp & __GFP_ZERO) || holds_only(object, size, 0)));
    *entry = (struct entry){object, kind, size, 1 + below(255)};
    memset(object, entry->byte, size);
}

static void *forget(struct entry *entry)
{
    void *object = entry->object;

    CHECK(holds_only(object, entry->size, entry->byte));
    *entry = (struct entry){0};
    return object;
}

static void alloc_bulk(struct entry *entry, struct kind *kind, gfp_t gfp)
{
    struct entry *vacant[BULK];
    void *objects[BULK];
    size_t count = 0;

    for (size_t left = 1 + below(BULK); left-- && entry < entries + SLOTS; entry++)
        if (!entry->object)
            vacant[count++] = entry;
    CHECK(kmem_cache_alloc_bulk(kind->cache, gfp, count, objects) == (int)count);
    for (size_t i = 0; i < count; i++)
        record(vacant[i], objects[i], kind, kind->size, gfp);
}

static void free_bulk(struct entry *entry, struct kind *kind)
{
    void *objects[BULK];
    size_t count = 0;

    for (size_t left = 1 + below(BULK); left-- && entry < entries + SLOTS; entry++)
        if (entry->object && (!kind || entry->kind == kind))
            objects[count++] = forget(entry);
    kmem_cache_free_bulk(kind ? kind->cache : NULL, count, objects);
}

static void allocate(struct entry *entry)
{
    struct kind *kind = &kinds[below(COUNT(kinds))];
    gfp_t gfp = below(4) ? GFP_KERNEL : __GFP_ZERO;
    size_t size = any_size(), choice = below(16);

    if (choice < 6)
        record(entry, kmem_cache_alloc(kind->cache, gfp), kind, kind->size, gfp);
    else if (choice < 12)
        record(entry, kmalloc(size, gfp), NULL, size, gfp);
    else if (choice == 12)
        record(entry, kmem_cache_alloc_node(kind->cache, gfp, any_node()), kind, kind->size, gfp);
    else if (choice == 13)
        record(entry, kmalloc_node(size, gfp, any_node()), NULL, size, gfp);
    else if (choice == 14)
        record(entry, kcalloc(3, size, gfp), NULL, 3 * size, __GFP_ZERO);
    else
        alloc_bulk(entry, kind, gfp);
}

static void resize(struct entry *entry)
{
    size_t size = below(2) ? any_size() : 1 + below(2 * entry->size);
    void *object = krealloc(entry->object, size, GFP_KERNEL);

    CHECK(object && ksize(object) >= size);
    CHECK(holds_only(object, size < entry->size ? size : entry->size, entry->byte));
    record(entry, object, NULL, size, GFP_KERNEL);
}

static void release(struct entry *entry)
{
    struct kind *kind = entry->kind;
    size_t choice = below(16);

    if (choice == 0)
        free_bulk(entry, kind);
    else if (choice < 6 && !kind)
        resize(entry);
    else if (choice < 14 && kind)
        kmem_cache_free(kind->cache, forget(entry));
    else
        kfree(forget(entry));
}

static void open_kind(struct kind *kind)
{
    kind->cache = kmem_cache_create(kind->name, kind->size, kind->align,
                                    kind->flags | SLAB_NO_MERGE | SLAB_PANIC, NULL);
}

static void reopen_kind(struct kind *kind)
{
    for (struct entry *entry = entries; entry < entries + SLOTS; entry++)
        if (entry->kind == kind)
            kmem_cache_free(kind->cache, forget(entry));
    kmem_cache_destroy(kind->cache);
    open_kind(kind);
}

static void step(void)
{
    struct entry *entry = &entries[below(SLOTS)];
    size_t choice = below(4000);

    if (choice == 0)
        reopen_kind(&kinds[below(COUNT(kinds))]);
    else if (choice < 4)
        kmem_cache_shrink(kinds[below(COUNT(kinds))].cache);
    else if (choice < 8)
        pin(below(64));
    else if (entry->object)
        release(entry);
    else
        allocate(entry);
}

static void print_counts(void)
{
    for (struct kind *kind = kinds; kind < kinds + COUNT(kinds); kind++) {
        size_t live = 0;

        for (size_t i = 0; i < SLOTS; i++)
            live += entries[i].kind == kind;
        printf("%s=%zu ", kind->name, live);
    }
    puts("");
    fflush(stdout);
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    seed = strtoul(argv[1], NULL, 10);
    for (size_t i = 0; i < COUNT(kinds); i++)
        open_kind(&kinds[i]);
    do {
        for (int i = 0; i < CALLS; i++)
            step();
        print_counts();
    } while (getchar() == '\n');
    return 0;
}
