#include "model/depot.h"

enum {
    RECORD_ALIGN_SHIFT = 4,
    MAX_RECORD_FRAMES = 256,
    FIRST_RECORDS = 16, /* how many places are tried for the first record of a pool */
};

/* Only a record that carries the handle's own index and offset is believed. */
static uint64_t find_record(const struct ss_depot *depot, uint64_t index, uint64_t offset)
{
    uint64_t pool, record, own = 0; /* the handle's bytes as the target has them */

    if (index < depot->first_index ||
        !ss_read64(depot->source, depot->pools + 8 * (index - depot->first_index), &pool) || !pool)
        return 0;
    record = pool + (offset << RECORD_ALIGN_SHIFT);
    if (!depot->handle.exists)
        return record;
    if (!ss_read(depot->source, record + depot->handle.offset, &own, sizeof(uint32_t)))
        return 0;
    return ss_get(depot->index, &own) == index && ss_get(depot->offset, &own) == offset ? record
                                                                                        : 0;
}

static size_t record_size(const struct ss_depot *depot, uint64_t record)
{
    uint64_t size;

    if (!record || !ss_read_field(depot->source, record, depot->size, &size))
        return 0;
    return size <= MAX_RECORD_FRAMES ? size : 0;
}

static bool has_first_record(const struct ss_depot *depot)
{
    for (unsigned offset = 0; offset < FIRST_RECORDS; offset++)
        if (record_size(depot, find_record(depot, depot->first_index, offset)))
            return true;
    return false;
}

static bool read_layout(struct ss_depot *depot, struct ss_types *types)
{
    /* From Linux 6.9, from 6.3, and before. */
    static const char *const index_names[] = {"pool_index_plus_1", "pool_index", "slabindex"};

    for (size_t i = 0; i < SS_COUNT(index_names) && !depot->index.exists; i++)
        depot->index = ss_field(types, "handle_parts", index_names[i]);
    depot->offset = ss_field(types, "handle_parts", "offset");
    depot->handle = ss_field(types, "stack_record", "handle");
    depot->size = ss_field(types, "stack_record", "size");
    depot->entries = ss_field(types, "stack_record", "entries");
    return depot->index.exists && depot->offset.exists && depot->size.exists &&
           depot->entries.exists && depot->index.offset + depot->index.size <= 4 &&
           depot->offset.offset + depot->offset.size <= 4;
}

bool ss_depot_init(struct ss_depot *depot, struct ss_source *source, struct ss_types *types,
                   uint64_t pools)
{
    uint64_t places[2] = {pools, 0};

    *depot = (struct ss_depot){.source = source};
    /* BTF has no types for variables, and some kernels count from 1 under the older member name. */
    if (read_layout(depot, types) && ss_read64(source, pools, &places[1]))
        for (unsigned guess = 0; guess < 4; guess++) {
            depot->pools = places[guess / 2];
            depot->first_index = !(guess % 2);
            if (has_first_record(depot))
                return true;
        }
    *depot = (struct ss_depot){0};
    return false;
}

size_t ss_depot_fetch(const struct ss_depot *depot, uint32_t handle, uint64_t frames[SS_MAX_FRAMES])
{
    /* Its bit-fields are read from the bytes that the target would store. */
    uint32_t parts[2] = {depot->index.swapped ? __builtin_bswap32(handle) : handle};

    if (!depot->pools || !handle)
        return 0;

    uint64_t record = find_record(depot, ss_get(depot->index, parts), ss_get(depot->offset, parts));
    size_t size = record_size(depot, record), count = SS_MIN(size, (size_t)SS_MAX_FRAMES);

    return ss_read_words(depot->source, record + depot->entries.offset, frames, count) ? count : 0;
}
