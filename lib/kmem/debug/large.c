/* Guards blocks too large for a cache. They have a right redzone and one track, and no poison. */
#include "../description.h"
#include "pattern.h"
#include "slot.h"

#define NAME "kmalloc-large"

slab_flags_t kmem_large_flags;

DESCRIBE(SYMBOL(kmem_large_flags));

/* The redzone takes what the last page has left, but does not touch further pages. */
static size_t redzone_size(const struct slab *block)
{
    return align_up(block->requested + LARGE_RED_ZONE, PAGE_SIZE) - block->requested;
}

struct subject subject_of_large(const struct slab *block, unsigned long caller)
{
    return (struct subject){
        .cache = NAME,
        .object = block->address,
        .size = block->requested,
        .start = block->address,
        .end = (char *)block->address + slab_bytes(block),
        .alloc = kmem_large_flags & SLAB_STORE_USER ? &block->track : NULL,
        .caller = caller,
    };
}

void kmem_debug_large_alloc(struct slab *block, unsigned long caller)
{
    if (kmem_large_flags & SLAB_RED_ZONE)
        memset((char *)block->address + block->requested, RED_ACTIVE, redzone_size(block));
    if (kmem_large_flags & SLAB_STORE_USER)
        track_record(&block->track, caller);
    if (kmem_large_flags & SLAB_TRACE)
        report_trace(NAME, "alloc", block->address, block->requested, caller);
}

void kmem_debug_large_free(struct slab *block, unsigned long caller)
{
    char *redzone = (char *)block->address + block->requested;

    if ((kmem_large_flags & SLAB_RED_ZONE) &&
        !is_filled(redzone, redzone_size(block), RED_ACTIVE)) {
        struct subject subject = subject_of_large(block, caller);

        report_damage(&subject, DAMAGE_RIGHT_REDZONE, redzone, redzone_size(block), RED_ACTIVE);
    }
    if (kmem_large_flags & SLAB_TRACE)
        report_trace(NAME, "free", block->address, block->requested, caller);
}
