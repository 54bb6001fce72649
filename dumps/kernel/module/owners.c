/* Memory whose owner is to be found: a leak, growth through a merged cache, a chain of pointers. */
#include "plant.h"

enum {
    LEAKED = 1000,
    LEAKED_SIZE = 1000,
    MERGED_SIZE = 1416,
    CHAIN = 3,
    CHAIN_SIZE = 88
};

struct plant_ops {
    const char *name;
};

struct holder {
    struct holder *next;
    unsigned long serial;
    const struct plant_ops *ops;
};

/* Not static, so that the compiler keeps them under these names. */
const struct plant_ops plant_modest_ops = {"modest"}, plant_greedy_ops = {"greedy"};
struct holder *plant_modest_list, *plant_greedy_list;
void *plant_chain_root;

static noinline void plant_leak(void)
{
    struct kmem_cache *cache = plant_cache("plant_leaked", LEAKED_SIZE, 0, UNMERGED, NULL);
    unsigned long sum = 0;

    for (int i = 0; i < LEAKED; i++)
        sum += (unsigned long)kmem_cache_alloc(cache, GFP_PLANT | __GFP_ZERO);
    record("leaks",
           TEXT("cache") AND NUMBER("objects") AND ADDRESS("address_sum") AND TEXT("function"),
           "plant_leaked", (long)LEAKED, (void *)sum, __func__);
}

/* The objects stay on a list, as in most growth, and so are no leak to a scan. */
static noinline void plant_hoard(const char *name, long count, const struct plant_ops *ops,
                                 struct holder **list)
{
    struct kmem_cache *cache = plant_cache(name, MERGED_SIZE, 0, 0, NULL);

    for (long i = 0; i < count; i++) {
        struct holder *holder = kmem_cache_alloc(cache, GFP_PLANT | __GFP_ZERO);

        *holder = (struct holder){*list, i, ops};
        *list = holder;
    }
    record("merged",
           TEXT("cache") AND NUMBER("objects") AND
           "\"symbol\": \"plant_%s_ops\"" AND NUMBER("offset"),
           name, count, ops->name, (long)offsetof(struct holder, ops));
}

/* plant_chain_root points to the first link, each link to the next, the last time inside it. */
static noinline void plant_chain(void)
{
    struct kmem_cache *cache = plant_cache("plant_chain", CHAIN_SIZE, 0, UNMERGED, NULL);
    void **from = &plant_chain_root;

    for (long i = 1; i <= CHAIN; i++) {
        void **link = kmem_cache_alloc(cache, GFP_PLANT | __GFP_ZERO);

        *from = i < CHAIN ? link : link + 3;
        record("chain", ADDRESS("object") AND ADDRESS("pointer_at"), link, from);
        from = link + i;
    }
}

static long plant_all(void *unused)
{
    plant_chain();
    plant_hoard("plant_modest", 200, &plant_modest_ops, &plant_modest_list);
    plant_hoard("plant_greedy", 3000, &plant_greedy_ops, &plant_greedy_list);
    plant_leak();
    return 0;
}

void plant_owners(void)
{
    work_on_cpu(0, plant_all, NULL);
}
