/* SLUB's counters, under the names that they have in sysfs. */
#include <string.h>
#include <strings.h>

#include "../description.h"
#include "parts.h"

bool kmem_stats_enabled;

#define STAT_NAME(name) #name,
#define STAT_FACT(name) ENUMERATOR(name),

static const char stat_names[][24] = {STAT_ITEMS(STAT_NAME)};

DESCRIBE(STAT_ITEMS(STAT_FACT) ENUMERATOR(NR_SLUB_STAT_ITEMS), SYMBOL(kmem_stats_enabled));

static long sum_stat(const struct kmem_cache *s, enum stat_item item)
{
    long sum = 0;

    for_each_cpu(cpu)
        sum += READ_ONCE(per_cpu_ptr(s->cpu_slab, cpu)->stat[item]);
    return sum;
}

long slub_attribute(struct kmem_cache *s, const char *name)
{
    long slabs = 0, total_objects = 0, partial = 0;

    for (enum stat_item item = 0; item < NR_SLUB_STAT_ITEMS; item++)
        if (!strcasecmp(name, stat_names[item]))
            return sum_stat(s, item);

    for_each_node(node) {
        slabs += READ_ONCE(s->node[node]->nr_slabs);
        total_objects += READ_ONCE(s->node[node]->total_objects);
        partial += READ_ONCE(s->node[node]->nr_partial);
    }
    if (!strcmp(name, "slabs"))
        return slabs;
    if (!strcmp(name, "total_objects"))
        return total_objects;
    return strcmp(name, "partial") ? -1 : partial;
}
