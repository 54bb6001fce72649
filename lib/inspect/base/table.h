/* A hash table that keeps its items in the order of their arrival. */
#ifndef SS_BASE_TABLE_H
#define SS_BASE_TABLE_H

#include "base/util.h"

/* The first member of every item. */
struct ss_key {
    uint64_t high, low;
};

/* Set item_size; the rest starts as zero. */
struct ss_table {
    size_t item_size;
    char *items;
    size_t count, room;
    uint32_t *buckets; /* the index of an item plus 1 */
    size_t bucket_count;
};

/* Items move when one is added. A new one is zero but for its key; NULL means out of memory. */
void *ss_table_find(const struct ss_table *table, struct ss_key key);
void *ss_table_get(struct ss_table *table, struct ss_key key);
void ss_table_deinit(struct ss_table *table);

/* After this the table is only a list. */
void ss_table_sort(struct ss_table *table, int (*compare)(const void *, const void *));

static inline void *ss_table_at(const struct ss_table *table, size_t index)
{
    return table->items + index * table->item_size;
}

static inline uint64_t ss_hash(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * 0x9e3779b97f4a7c15ULL;
    return hash ^ hash >> 29;
}

static inline uint64_t ss_hash_string(const char *text)
{
    uint64_t hash = 1;

    while (*text)
        hash = ss_hash(hash, (uint8_t)*text++);
    return hash;
}

#endif
