#include "base/table.h"

/* The bucket that has the key, or the empty one where it belongs. */
static uint32_t *bucket_for(const struct ss_table *table, struct ss_key key)
{
    for (uint64_t at = ss_hash(ss_hash(0, key.high), key.low);; at++) {
        uint32_t *bucket = &table->buckets[at & (table->bucket_count - 1)];

        if (!*bucket || !memcmp(ss_table_at(table, *bucket - 1), &key, sizeof(key)))
            return bucket;
    }
}

static bool grow(struct ss_table *table)
{
    size_t count = SS_MAX(table->bucket_count * 2, 64);
    uint32_t *buckets = count <= UINT32_MAX ? calloc(count, sizeof(*buckets)) : NULL;

    if (!buckets)
        return false;
    free(table->buckets);
    table->buckets = buckets;
    table->bucket_count = count;
    for (size_t i = 0; i < table->count; i++)
        *bucket_for(table, *(struct ss_key *)ss_table_at(table, i)) = i + 1;
    return true;
}

void *ss_table_find(const struct ss_table *table, struct ss_key key)
{
    uint32_t entry = table->count ? *bucket_for(table, key) : 0;

    return entry ? ss_table_at(table, entry - 1) : NULL;
}

void *ss_table_get(struct ss_table *table, struct ss_key key)
{
    struct ss_key *item = ss_table_find(table, key);

    if (item)
        return item;
    if (table->count >= table->bucket_count / 2 && !grow(table))
        return NULL;
    item = ss_vec_append(&table->items, &table->count, &table->room, table->item_size);
    if (item) {
        *item = key;
        *bucket_for(table, key) = table->count;
    }
    return item;
}

void ss_table_deinit(struct ss_table *table)
{
    free(table->items);
    free(table->buckets);
}

void ss_table_sort(struct ss_table *table, int (*compare)(const void *, const void *))
{
    if (table->count)
        qsort(table->items, table->count, table->item_size, compare);
}
