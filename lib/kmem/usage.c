/* How much of the heap is in use, for mallinfo2 and its like. No fast path counts anything. */
#include "debug/guard.h"
#include "debug/quarantine.h"
#include "kmalloc.h"
#include "slob/slob.h"
#include "start.h"

static void add_block(struct slab *block, void *context)
{
    struct kmem_usage *usage = context;

    if (block->huge) {
        usage->mapped += slab_bytes(block);
        usage->mapped_count++;
        return;
    }
    usage->pages += slab_bytes(block);
    if (block->type == KMEM_PAGE_SLAB)
        usage->in_use += (size_t)(uint16_t)READ_ONCE(block->counters) * block->slab_cache->size;
    else if (block->type == KMEM_PAGE_SLOB)
        usage->in_use += (size_t)(SLOB_UNITS - READ_ONCE(block->units)) * SLOB_UNIT;
    else
        usage->in_use += slab_bytes(block);
}

static void add_guarded(struct kmem_usage *usage)
{
    for (unsigned int i = 0; i < kmem_guard_pool.count; i++) {
        if (load_acquire(kmem_guard_pool.slots[i].state) == GUARD_LIVE) {
            usage->pages += kmem_guard_pool.page_size;
            usage->in_use += kmem_guard_pool.slots[i].size;
        }
    }
}

struct kmem_usage kmem_usage(void)
{
    struct kmem_usage usage = {.cached = READ_ONCE(kmem_quarantine.bytes),
                               .cached_count = READ_ONCE(kmem_quarantine.count)};
    struct kmem_cache *s;

    kmem_start();
    kmem_lock(&slab_mutex);
    for_each_cache(s) {
        size_t count = kmem_allocator->count_cached ? kmem_allocator->count_cached(s) : 0;

        usage.cached_count += count;
        usage.cached += count * s->size;
    }
    kmem_each_slab(NULL, add_block, &usage);
    kmem_unlock(&slab_mutex);
    usage.in_use -= min_size(usage.cached, usage.in_use);
    add_guarded(&usage);
    usage.retained = kmem_pages_retained();
    usage.peak = kmem_pages_peak();
    return usage;
}
