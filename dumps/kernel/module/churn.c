/* Threads that never leave the allocator for long, so that a dump catches it in mid-step. */
#include "plant.h"

#include <linux/kthread.h>

enum {
    SLOTS = 4096,
    BURST = 200
};

static struct pool {
    const char *name;
    unsigned int size;
    slab_flags_t flags;
    struct kmem_cache *cache;
    void **slots; /* shared by the threads, so that most frees are of another CPU's objects */
} pools[] = {
    {"churn_small", 48, 0},
    {"churn_large", 1800, 0},
    {"churn_rcu", 256, SLAB_TYPESAFE_BY_RCU},
    {"churn_debug", 100, GUARDED | SLAB_CONSISTENCY_CHECKS},
};

static void burst(struct pool *pool, u32 start, bool allocate)
{
    for (u32 i = 0; i < BURST; i++) {
        void *object = allocate ? kmem_cache_alloc(pool->cache, GFP_PLANT | __GFP_ZERO) : NULL;

        object = xchg(&pool->slots[(start + i) % SLOTS], object);
        if (object)
            kmem_cache_free(pool->cache, object);
    }
}

static int churn(void *seed)
{
    for (u32 random = (unsigned long)seed; !kthread_should_stop(); cond_resched()) {
        random = random * 1664525 + 1013904223;
        burst(&pools[(random >> 28) % ARRAY_SIZE(pools)], random >> 8, random & BIT(27));
    }
    return 0;
}

void plant_churn(void)
{
    for (struct pool *pool = pools; pool < pools + ARRAY_SIZE(pools); pool++) {
        pool->cache = plant_cache(pool->name, pool->size, 0, pool->flags | UNMERGED, NULL);
        pool->slots = plant_table(SLOTS);
    }
    for (unsigned long cpu = 0; cpu < num_online_cpus(); cpu++)
        kthread_run(churn, (void *)cpu, "churn/%lu", cpu);
}
