/* An empty cache for each mix of size, alignment and flags, to learn how the kernel lays it out. */
#include "plant.h"

static const unsigned int sizes[] = {8,    9,    12,   16,   24,   31,   32,    33,    48,   64,
                                     65,   96,   100,  192,  200,  256,  257,   500,   704,  1024,
                                     1100, 2048, 2500, 4096, 4097, 6000, 10000, 20000, 40000};
static const unsigned int aligns[] = {0, 16, 64, 512};

/* The letters of slub_debug, and H for cache lines, R for RCU, C for a constructor. */
static const char *const mixes[] = {"",  "H",  "C",  "R",   "Z",    "P",
                                    "U", "ZP", "PC", "ZPR", "FZPU", "FZPUH"};

static slab_flags_t flags_of(const char *mix)
{
    static const slab_flags_t flags[128] = {
        ['F'] = SLAB_CONSISTENCY_CHECKS, ['Z'] = SLAB_RED_ZONE,      ['P'] = SLAB_POISON,
        ['U'] = SLAB_STORE_USER,         ['H'] = SLAB_HWCACHE_ALIGN, ['R'] = SLAB_TYPESAFE_BY_RCU,
    };
    slab_flags_t all = UNMERGED;

    while (*mix)
        all |= flags[(int)*mix++];
    return all;
}

static void create(long size, long align, const char *mix)
{
    const char *name = kasprintf(GFP_PLANT, "sweep-%ld-%ld-%s", size, align, mix);

    plant_cache(name, size, align, flags_of(mix), strchr(mix, 'C') ? plant_construct : NULL);
    record("sweep", TEXT("name") AND NUMBER("size") AND NUMBER("align") AND TEXT("flags"), name,
           size, align, mix);
    kfree(name);
}

void plant_sweep(void)
{
    for (size_t s = 0; s < ARRAY_SIZE(sizes); s++)
        for (size_t a = 0; a < ARRAY_SIZE(aligns); a++)
            for (size_t m = 0; m < ARRAY_SIZE(mixes); m++)
                create(sizes[s], aligns[a], mixes[m]);
}
