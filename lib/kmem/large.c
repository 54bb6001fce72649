#include "large.h"

#include <errno.h>
#include <string.h>

#include "cpu.h"
#include "debug/debug.h"
#include "kmalloc.h"
#include "settings.h"

static bool is_debugged(void)
{
    return kmem_large_flags & SLAB_DEBUG_FLAGS;
}

static size_t with_redzone(size_t size)
{
    return kmem_large_flags & SLAB_RED_ZONE ? size + LARGE_RED_ZONE : size;
}

static void *hand_out(struct slab *block, size_t size, unsigned long caller)
{
    block->requested = size;
    if (is_debugged())
        kmem_debug_large_alloc(block, caller);
    kmem_pages_publish(block, KMEM_PAGE_LARGE);
    return block->address;
}

static void take_back(struct slab *block, unsigned long caller)
{
    if (is_debugged())
        kmem_debug_large_free(block, caller);
    kmem_pages_publish(block, KMEM_PAGE_TAKEN);
}

static struct slab *find_pages(size_t size, size_t align, int node)
{
    unsigned int from = node == NUMA_NO_NODE ? kmem_current_node() : (unsigned int)node;

    if (size > PTRDIFF_MAX || (kmem_large_flags & SLAB_FAILSLAB && kmem_debug_should_fail(size)))
        return NULL;
    struct slab *block = kmem_pages_alloc_large(with_redzone(size), align, from);
    if (block)
        return block;
    kmem_reclaim();
    return kmem_pages_alloc_large(with_redzone(size), align, from);
}

void *kmem_large_alloc(size_t size, size_t align, gfp_t gfp, int node, unsigned long caller)
{
    struct slab *block = find_pages(size, align, node);

    if (!block) {
        errno = ENOMEM;
        return NULL;
    }
    if (block->dirty &&
        (gfp & __GFP_ZERO || kmem_settings.init_on_alloc || kmem_settings.init_on_free))
        memset(block->address, 0, size);
    return hand_out(block, size, caller);
}

void kmem_large_free(struct slab *block, unsigned long caller)
{
    take_back(block, caller);
    if (kmem_settings.init_on_free)
        memset(block->address, 0, block->requested);
    kmem_pages_free(block);
}

void *kmem_large_resize(struct slab *block, size_t size, unsigned long caller)
{
    if (size > PTRDIFF_MAX || (kmem_settings.init_on_free && size < block->requested))
        return NULL;

    size_t needed = with_redzone(size), room = slab_bytes(block);
    struct slab *resized = block;

    take_back(block, caller);
    if (needed > room) {
        /* A block that grows will grow again, and pages that are not touched cost nothing. */
        resized = kmem_pages_resize(block, max_size(needed, room + room / 4));
        resized = resized ? resized : kmem_pages_resize(block, needed);
    } else if (needed < room - room / 4) {
        resized = kmem_pages_resize(block, needed);
    }
    if (resized)
        return hand_out(resized, size, caller);
    hand_out(block, block->requested, caller);
    return NULL;
}
