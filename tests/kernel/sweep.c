/* Reads "size align flags" lines, and prints how libkmem lays out each such cache. */
#include <slabscope/kmem.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void construct(void *object)
{
    (void)object;
}

static slab_flags_t flags_of(const char *letters)
{
    static const slab_flags_t flags[128] = {
        ['F'] = SLAB_CONSISTENCY_CHECKS, ['Z'] = SLAB_RED_ZONE,      ['P'] = SLAB_POISON,
        ['U'] = SLAB_STORE_USER,         ['H'] = SLAB_HWCACHE_ALIGN, ['R'] = SLAB_TYPESAFE_BY_RCU,
    };
    slab_flags_t all = SLAB_NO_MERGE | SLAB_PANIC;

    while (*letters)
        all |= flags[*letters++ & 127];
    return all;
}

int main(void)
{
    char line[64], *rest;

    while (fgets(line, sizeof(line), stdin)) {
        unsigned int size = strtoul(line, &rest, 10), align = strtoul(rest, &rest, 10);
        struct kmem_cache *cache = kmem_cache_create("sweep", size, align, flags_of(rest),
                                                     strchr(rest, 'C') ? construct : NULL);

        printf("%ld %ld %ld\n", kmem_cache_attribute(cache, "slab_size"),
               1L << kmem_cache_attribute(cache, "order"),
               kmem_cache_attribute(cache, "objs_per_slab"));
        kmem_cache_destroy(cache);
    }
    return 0;
}
