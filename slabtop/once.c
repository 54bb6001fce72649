#include "once.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static void print_share(const char *title, const char *part, const char *whole, double percent)
{
    printf(" %-35s: %s / %s (%.1f%%)\n", title, part, whole, percent);
}

static void print_count(const char *title, double part, double whole)
{
    print_share(title, FIGURE(UNIT_COUNT, part, false), FIGURE(UNIT_COUNT, whole, false),
                whole ? 100 * part / whole : 0);
}

static void print_summary(const struct summary *sum, bool human)
{
    print_count("Active / Total Objects (% used)", sum->live_objects, sum->objects);
    print_count("Active / Total Slabs (% used)", sum->active_slabs, sum->slabs);
    print_count("Active / Total Caches (% used)", sum->active_caches, sum->caches);
    print_share("Active / Total Size (% used)", FIGURE(UNIT_SLOT, sum->live_bytes, human),
                FIGURE(UNIT_SLOT, sum->slot_bytes, human),
                sum->slot_bytes ? 100 * sum->live_bytes / sum->slot_bytes : 0);
    printf(" %-35s: %s / %s / %s\n\n", "Minimum / Average / Maximum Object",
           FIGURE(UNIT_SLOT, sum->min_size, human), FIGURE(UNIT_SLOT, sum->mean_size, human),
           FIGURE(UNIT_SLOT, sum->max_size, human));
}

static void print_item(const struct item *item, bool human)
{
    const struct slabscope_cache *cache = &item->cache;

    if (item_is_blank(item)) {
        printf("%6s %6s %4s %8s %6s %8s %10s %-23s\n", "-", "-", "-", "-", "-", "-",
               cache->bytes ? FIGURE(UNIT_BYTES, (double)cache->bytes, human) : "-", item->name);
        return;
    }
    printf("%6" PRIu64 " %6" PRIu64 " %3u%% %8s %6" PRIu64 " %8u %10s %-23s\n",
           cache->total_objects, cache->live_objects, (unsigned)column_for('u')->value(item),
           FIGURE(UNIT_SLOT, cache->size, human), cache->slabs, cache->objects_per_slab,
           FIGURE(UNIT_BYTES, (double)cache->bytes, human), item->name);
}

bool print_once(const struct watch *watch, const struct column *order, bool human)
{
    const struct item **items = calloc(watch->count + 1, sizeof(*items));
    size_t blank = 0;

    if (!items)
        return false;
    for (size_t i = 0; i < watch->count; i++) {
        items[i] = &watch->items[i];
        blank += item_is_blank(items[i]);
    }
    sort_items(items, watch->count, order, false);
    if (blank < watch->count || !blank)
        print_summary(&watch->summary, human);
    printf("%-78s\n", "  OBJS ACTIVE  USE OBJ SIZE  SLABS OBJ/SLAB CACHE SIZE NAME");
    for (size_t i = 0; i < watch->count; i++)
        print_item(items[i], human);
    free(items);
    return true;
}
