#include "columns.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MEMBER(name)                                                                               \
    static double name(const struct item *item)                                                    \
    {                                                                                              \
        return (double)item->cache.name;                                                           \
    }

MEMBER(total_objects)
MEMBER(live_objects)
MEMBER(size)
MEMBER(slabs)
MEMBER(active_slabs)
MEMBER(objects_per_slab)
MEMBER(pages_per_slab)
MEMBER(bytes)

/* In single precision and cut, not rounded, as procps has it. */
static double use(const struct item *item)
{
    const struct slabscope_cache *cache = &item->cache;
    float percent =
        cache->total_objects ? 100 * ((float)cache->live_objects / (float)cache->total_objects) : 0;

    return percent < 1e9F ? (unsigned)percent : 1e9;
}

static double waste(const struct item *item)
{
    double used = live_objects(item) * item->cache.object_size;

    return bytes(item) > used ? bytes(item) - used : 0;
}

static double growth(const struct item *item)
{
    return bytes(item) - (double)item->first_bytes;
}

static double rate(const struct item *item)
{
    return item->rate;
}

static double recent_growth(const struct item *item)
{
    return bytes(item) - (double)item->history[0];
}

const struct column columns[COLUMNS] = {
    {"OBJS", 'o', UNIT_COUNT, 8, total_objects, "number of objects (the default)"},
    {"ACTIVE", 'a', UNIT_COUNT, 2, live_objects, "number of active objects"},
    {"USE", 'u', UNIT_PERCENT, 3, use, "share of objects that are active"},
    {"OBJ SIZE", 's', UNIT_SLOT, 9, size, "object size, with metadata"},
    {"SLABS", 'l', UNIT_COUNT, 10, slabs, "number of slabs"},
    {"ACT SLABS", 'v', UNIT_COUNT, 0, active_slabs, "number of active slabs"},
    {"OBJ/SLAB", 'b', UNIT_COUNT, 11, objects_per_slab, "objects in a slab"},
    {"PAGES", 'p', UNIT_COUNT, 0, pages_per_slab, "pages in a slab"},
    {"SIZE", 'c', UNIT_BYTES, 1, bytes, "cache size"},
    {"WASTE", 'w', UNIT_BYTES, 7, waste, "bytes that hold no active object"},
    {"GROWTH", 'g', UNIT_CHANGE, 4, growth, "growth of the size since the start"},
    {"PER SEC", 'r', UNIT_CHANGE, 6, rate, "growth a second since the last reading"},
    {"HISTORY", 't', UNIT_GRAPH, 5, recent_growth, "growth over the last ten readings"},
    {"NAME", 'n', UNIT_NAME, 0, NULL, "name"},
};

const struct column *column_for(int key)
{
    for (int i = 0; key > 0 && key < 128 && i < COLUMNS; i++)
        if (columns[i].key == key || columns[i].key - 'a' + 'A' == key)
            return &columns[i];
    return NULL;
}

struct order {
    const struct column *column;
    int sign;
};

static int compare(const void *left, const void *right, void *arg)
{
    const struct item *a = *(const struct item *const *)left,
                      *b = *(const struct item *const *)right;
    const struct order *order = arg;
    double (*value)(const struct item *) = order->column->value;
    double difference = value ? value(b) - value(a) : strcoll(a->name, b->name);

    /* Most caches do not grow; of those, the large ones matter. */
    if (difference == 0 && value && order->column->unit >= UNIT_CHANGE)
        difference = bytes(b) - bytes(a);
    if (difference != 0)
        return difference > 0 ? order->sign : -order->sign;
    return (a->position > b->position) - (a->position < b->position);
}

void sort_items(const struct item **items, size_t count, const struct column *column, bool reverse)
{
    qsort_r(items, count, sizeof(*items), compare, &(struct order){column, reverse ? -1 : 1});
}

static void format_scaled(char *cell, const char *sign, double value, double step,
                          const char *units)
{
    int scale = 0;

    for (; value >= (scale || step > 1000 ? 999.5 : 1e5) && units[scale + 1]; scale++)
        value /= step;
    snprintf(cell, CELL, "%s%.*f%.*s", sign, scale && value < 99.95, value, units[scale] != ' ',
             units + scale);
}

const char *format_figure(char cell[CELL], enum unit unit, double value, bool human)
{
    const char *sign = unit != UNIT_CHANGE ? "" : value < 0 ? "-" : "+";

    value = value < 0 ? -value : value;
    if (unit == UNIT_CHANGE && value < 0.5)
        snprintf(cell, CELL, "0");
    else if (unit == UNIT_PERCENT)
        snprintf(cell, CELL, "%.0f%%", value);
    else if (human && unit == UNIT_SLOT && value < 1e4)
        snprintf(cell, CELL, "%.0fB", value);
    else if (human && unit == UNIT_COUNT)
        format_scaled(cell, sign, value, 1000, " kMGTPE");
    else if (human)
        format_scaled(cell, sign, value, 1024, "BKMGTPE");
    else if (unit == UNIT_COUNT)
        snprintf(cell, CELL, "%.0f", value);
    else
        snprintf(cell, CELL, "%s%.*fK", sign, unit == UNIT_SLOT ? 2 : 0, value / 1024);
    return cell;
}

/* Scaled from the lowest to the highest reading shown. A cache that stood still gets no graph. */
void format_history(char cell[CELL], const struct item *item, bool unicode)
{
    static const char *const blocks[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const letters[] = {"_", ".", ":", "-", "=", "+", "*", "#"};
    uint64_t low = UINT64_MAX, high = 0;

    for (size_t i = 0; i < item->history_count; i++) {
        low = item->history[i] < low ? item->history[i] : low;
        high = item->history[i] > high ? item->history[i] : high;
    }
    *cell = '\0';
    for (size_t i = 0; low < high && i < item->history_count; i++) {
        size_t level = (size_t)(7.99 * (double)(item->history[i] - low) / (double)(high - low));

        cell = stpcpy(cell, (unicode ? blocks : letters)[level]);
    }
}
