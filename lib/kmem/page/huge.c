/*
 * Blocks with a mapping of their own, which mremap can resize without copying. A freed mapping is
 * kept as a spare while the budget for dirty pages allows; spares are split and joined.
 */
#include "../cpu.h"
#include "../description.h"
#include "../os.h"
#include "../settings.h"
#include "map.h"
#include "sources.h"

/* A smaller remainder stays with its block. This also bounds the number of spares. */
#define SMALLEST_SPARE (512UL << 10)
#define MAX_BYTES ((size_t)UINT32_MAX << PAGE_SHIFT)

static LIST_HEAD(kmem_huge_blocks);
static LIST_HEAD(kmem_huge_spares); /* newest first */
static LIST_HEAD(husks);            /* purged, and waiting until they may be unmapped */

DESCRIBE(SYMBOL(kmem_huge_blocks), SYMBOL(kmem_huge_spares));

static struct kmem_huge *huge_of(struct slab *block)
{
    return container_of(block, struct kmem_huge, block);
}

static char *end_of(const struct kmem_huge *huge)
{
    return (char *)huge + huge->mapped;
}

static size_t mapping_size(size_t size)
{
    return align_up(max_size(size, 1), kmem_os_page_size()) + kmem_os_page_size();
}

static void set_extent(struct kmem_huge *huge, size_t mapped)
{
    huge->mapped = mapped;
    huge->block.address = (char *)huge + kmem_os_page_size();
    huge->block.nr_pages = (mapped - kmem_os_page_size()) >> PAGE_SHIFT;
}

static struct kmem_huge *new_header(void *start, size_t mapped, unsigned int node, bool dirty)
{
    struct kmem_huge *huge = start;

    *huge = (struct kmem_huge){
        .block = {.type = KMEM_PAGE_FREE, .node = node, .huge = true, .dirty = dirty}};
    set_extent(huge, mapped);
    return huge;
}

static void unlink_spare(struct kmem_huge *spare)
{
    list_del(&spare->list);
    kmem_page_counts.dirty -= spare->mapped >> PAGE_SHIFT;
}

static void add_spare(struct kmem_huge *huge)
{
    struct kmem_huge *other, *after;

    list_for_each_entry_safe(other, after, &kmem_huge_spares, list) {
        bool before = end_of(other) == (char *)huge, behind = end_of(huge) == (char *)other;

        if (other->block.node != huge->block.node || !(before || behind))
            continue;
        size_t mapped = huge->mapped + other->mapped;
        unlink_spare(other);
        huge = before ? other : huge;
        set_extent(huge, mapped);
    }
    huge->block.type = KMEM_PAGE_FREE;
    huge->block.dirty = true;
    list_add(&huge->list, &kmem_huge_spares);
    kmem_page_counts.dirty += huge->mapped >> PAGE_SHIFT;
}

static void split(struct kmem_huge *huge, size_t mapped)
{
    size_t rest = huge->mapped - mapped;

    if (rest < SMALLEST_SPARE)
        return;
    set_extent(huge, mapped);
    add_spare(new_header(end_of(huge), rest, huge->block.node, true));
}

static void discard(struct kmem_huge *huge)
{
    if (may_unmap() && kmem_os_unmap(huge, huge->mapped))
        return;
    huge->block.dirty = !kmem_os_purge(huge->block.address, slab_bytes(&huge->block));
    list_add(&huge->list, &husks);
}

/* Fails on a mapping that was joined from two which the system keeps apart. */
static struct kmem_huge *remap(struct kmem_huge *huge, size_t mapped)
{
    huge = kmem_os_remap(huge, huge->mapped, mapped);
    if (huge)
        set_extent(huge, mapped);
    return huge;
}

/* The smallest spare that is large enough, or else the largest. */
static struct kmem_huge *best_spare(size_t mapped, unsigned int node)
{
    struct kmem_huge *spare, *best = NULL;

    list_for_each_entry(spare, &kmem_huge_spares, list) {
        if (spare->block.node != node)
            continue;
        if (!best ||
            (best->mapped < mapped ? spare->mapped > best->mapped
                                   : spare->mapped >= mapped && spare->mapped < best->mapped))
            best = spare;
    }
    return best;
}

static struct kmem_huge *reuse_spare(size_t mapped, unsigned int node)
{
    struct kmem_huge *spare = best_spare(mapped, node);

    /* calloc must clear all of a dirty block, so a small spare is not worth growing. */
    if (!spare || spare->mapped < mapped / 4)
        return NULL;
    unlink_spare(spare);
    if (spare->mapped >= mapped) {
        split(spare, mapped);
        return spare;
    }
    struct kmem_huge *grown = remap(spare, mapped);
    if (!grown)
        add_spare(spare);
    return grown;
}

static struct kmem_huge *reuse_husk(size_t mapped, unsigned int node)
{
    if (list_empty(&husks))
        return NULL;

    struct kmem_huge *husk = list_first_entry(&husks, struct kmem_huge, list);
    list_del(&husk->list);
    if (husk->block.node == node && husk->mapped >= mapped)
        return husk;
    list_add_tail(&husk->list, &husks);
    return NULL;
}

static struct kmem_huge *map_new(size_t mapped, size_t align, unsigned int node)
{
    void *start = kmem_os_map_aligned(mapped, align, kmem_os_page_size());

    if (!start)
        return NULL;
    kmem_bind_to_node(start, mapped, node);
    return new_header(start, mapped, node, false);
}

/* The page map has a leaf in reserve. */
static struct slab *enlist(struct kmem_huge *huge)
{
    kmem_map_cover(huge->block.address, PAGE_SIZE);
    kmem_map_set(huge->block.address, 1, TAG_HUGE);
    list_add(&huge->list, &kmem_huge_blocks);
    kmem_page_counts.used += huge->mapped >> PAGE_SHIFT;
    kmem_page_counts.mappings++;
    return &huge->block;
}

static void delist(struct kmem_huge *huge)
{
    kmem_map_set(huge->block.address, 1, TAG_FOREIGN);
    list_del(&huge->list);
    kmem_page_counts.used -= huge->mapped >> PAGE_SHIFT;
    kmem_page_counts.mappings--;
}

struct slab *kmem_huge_alloc(size_t size, size_t align, unsigned int node)
{
    struct kmem_huge *huge = NULL;

    if (size > MAX_BYTES / 2 || align > MAX_BYTES || !kmem_map_reserve())
        return NULL;
    size_t mapped = mapping_size(size);
    if (align <= kmem_os_page_size()) {
        huge = reuse_spare(mapped, node);
        huge = huge ? huge : reuse_husk(mapped, node);
    }
    huge = huge ? huge : map_new(mapped, align, node);
    if (!huge)
        return NULL;
    huge->block.type = KMEM_PAGE_TAKEN;
    return enlist(huge);
}

static void absorb_next_spare(struct kmem_huge *huge)
{
    struct kmem_huge *spare;

    list_for_each_entry(spare, &kmem_huge_spares, list) {
        if ((char *)spare == end_of(huge) && spare->block.node == huge->block.node) {
            unlink_spare(spare);
            set_extent(huge, huge->mapped + spare->mapped);
            return;
        }
    }
}

struct slab *kmem_huge_resize(struct slab *block, size_t size)
{
    struct kmem_huge *huge = huge_of(block), *resized = huge;

    if (size > MAX_BYTES / 2 || !kmem_map_reserve())
        return NULL;
    size_t mapped = mapping_size(size);
    delist(huge);
    if (mapped > huge->mapped)
        absorb_next_spare(huge);
    if (mapped > huge->mapped)
        resized = remap(huge, mapped);
    else
        split(huge, mapped);
    enlist(resized ? resized : huge);
    return resized ? &resized->block : NULL;
}

void kmem_huge_free(struct slab *block)
{
    delist(huge_of(block));
    add_spare(huge_of(block));

    while (may_unmap() && !list_empty(&husks)) {
        struct kmem_huge *husk = list_first_entry(&husks, struct kmem_huge, list);

        list_del(&husk->list);
        if (!kmem_os_unmap(husk, husk->mapped)) {
            list_add(&husk->list, &husks);
            break;
        }
    }
}

void kmem_huge_purge(size_t target)
{
    while (kmem_page_counts.dirty > target && !list_empty(&kmem_huge_spares)) {
        struct kmem_huge *spare = list_last_entry(&kmem_huge_spares, struct kmem_huge, list);
        size_t excess = (kmem_page_counts.dirty - target) << PAGE_SHIFT;

        excess = align_up(max_size(excess, SMALLEST_SPARE), kmem_os_page_size());
        if (spare->mapped < excess + SMALLEST_SPARE) {
            unlink_spare(spare);
            discard(spare);
            continue;
        }
        set_extent(spare, spare->mapped - excess);
        kmem_page_counts.dirty -= excess >> PAGE_SHIFT;
        discard(new_header(end_of(spare), excess, spare->block.node, true));
    }
}

void kmem_huge_each(void (*visit)(struct slab *, void *), void *context)
{
    struct kmem_huge *huge;

    list_for_each_entry(huge, &kmem_huge_blocks, list)
        visit(&huge->block, context);
}

struct slab *kmem_huge_search(const void *address)
{
    struct list_head *lists[] = {&kmem_huge_blocks, &kmem_huge_spares, &husks};
    struct kmem_huge *huge;

    for (size_t i = 0; i < ARRAY_SIZE(lists); i++) {
        list_for_each_entry(huge, lists[i], list) {
            if ((uintptr_t)address - (uintptr_t)huge->block.address < slab_bytes(&huge->block))
                return &huge->block;
        }
    }
    return NULL;
}
