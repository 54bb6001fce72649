/* Healthy caches with known live objects, and free ones parked on every kind of list. */
#include "plant.h"

#include <linux/delay.h>
#ifdef CONFIG_KFENCE
#include <linux/kfence.h>
#else
#define is_kfence_address(object) false
#endif

static struct planting {
    const char *name;
    unsigned int size, align;
    slab_flags_t flags;
    void (*ctor)(void *);
    long per_cpu;
    long free_step; /* every so many objects are freed again; 0 for none */
    struct kmem_cache *cache;
    void **objects;
    void *freed;
} plantings[] = {
    {"plant_tiny", 8, 0, 0, NULL, 5003, 3},
    {"plant_small", 40, 0, 0, NULL, 3001, 3},
    {"plant_medium", 200, 0, 0, NULL, 2003, 7},
    {"plant_large", 3000, 0, 0, NULL, 151, 3},
    {"plant_aligned", 100, 256, SLAB_HWCACHE_ALIGN, NULL, 503, 3},
    {"plant_ctor", 72, 0, 0, plant_construct, 1009, 3},
    {"plant_rcu", 120, 0, SLAB_TYPESAFE_BY_RCU, NULL, 1013, 3},
    {"plant_debug", 100, 0, GUARDED | SLAB_CONSISTENCY_CHECKS, NULL, 307, 3},
    {"plant_full", 512, 0, 0, NULL, 256, 0},
    {"plant_drained", 96, 0, 0, NULL, 401, 1},
    {"plant_unused", 64, 0, 0, NULL, 0, 0},
};

/* Two callers, so that a cache with tracks has two stacks. */
static noinline void *plant_alloc_often(struct kmem_cache *cache)
{
    return kmem_cache_alloc(cache, GFP_PLANT);
}

static noinline void *plant_alloc_seldom(struct kmem_cache *cache)
{
    /* KFENCE takes one allocation in each interval, so let some intervals pass. */
    udelay(IS_ENABLED(CONFIG_KFENCE) ? 20 : 0);
    return kmem_cache_alloc(cache, GFP_PLANT);
}

static void **share_of(struct planting *p, unsigned int cpu)
{
    return p->objects + (cpu % num_online_cpus()) * p->per_cpu;
}

static long allocate_share(void *planting)
{
    struct planting *p = planting;
    void **share = share_of(p, raw_smp_processor_id());

    for (long i = 0; i < p->per_cpu; i++)
        share[i] = i % 5 ? plant_alloc_often(p->cache) : plant_alloc_seldom(p->cache);
    return 0;
}

static noinline void plant_free(struct planting *p, void **entry)
{
    if (*entry)
        kmem_cache_free(p->cache, *entry);
    *entry = NULL;
}

/* Leaves partial slabs, a run of empty ones, and two freelists in the slab of the next CPU. */
static long free_shares(void *planting)
{
    struct planting *p = planting;
    void **own = share_of(p, raw_smp_processor_id());
    void **other = share_of(p, raw_smp_processor_id() + 1);
    long count = p->per_cpu;

    for (long i = count / 4; i < count / 2; i++)
        plant_free(p, &other[i]);
    for (long i = 0; i < count; i += p->free_step)
        if (i < count * 3 / 4 || p->free_step == 1)
            plant_free(p, &other[i]);
    p->freed = other[count - 2] ?: p->freed;
    plant_free(p, &other[count - 2]);
    plant_free(p, &own[count - 4]);
    return 0;
}

static void on_every_cpu(long (*job)(void *), struct planting *p)
{
    for (unsigned int cpu = 0; cpu < num_online_cpus(); cpu++)
        work_on_cpu(cpu, job, p);
}

static void describe(const struct planting *p)
{
    long live = 0, fenced = 0;
    unsigned long sum = 0;
    void *example = NULL;

    for (long i = 0; i < p->per_cpu * num_online_cpus(); i++) {
        if (!p->objects[i])
            continue;
        live++;
        sum += (unsigned long)p->objects[i];
        if (is_kfence_address(p->objects[i]))
            fenced++;
        else
            example = p->objects[i];
    }
    record("caches",
           TEXT("name") AND NUMBER("object_size") AND NUMBER("live") AND NUMBER("in_kfence")
               AND ADDRESS("address_sum") AND ADDRESS("live_example") AND ADDRESS("free_example"),
           p->name, (long)p->size, live, fenced, (void *)sum, example, p->freed);
}

void plant_counts(void)
{
    for (struct planting *p = plantings; p < plantings + ARRAY_SIZE(plantings); p++) {
        p->cache = plant_cache(p->name, p->size, p->align, p->flags | UNMERGED, p->ctor);
        p->objects = plant_table(p->per_cpu * num_online_cpus() + 1);
        on_every_cpu(allocate_share, p);
        if (p->free_step)
            on_every_cpu(free_shares, p);
        describe(p);
    }
}
