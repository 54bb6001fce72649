/* Samples packed tight: a row is its name, and its figures at seven bits a byte. */
#include "source/text/tables/series.h"

#define FIELD(member)                                                                              \
    {                                                                                              \
        offsetof(struct ss_row, member), sizeof(((struct ss_row *)0)->member)                      \
    }

/* All that a form may set. */
static const struct field {
    size_t offset, size;
} fields[] = {
    FIELD(cache.address),
    FIELD(cache.flags),
    FIELD(cache.object_size),
    FIELD(cache.size),
    FIELD(cache.objects_per_slab),
    FIELD(cache.pages_per_slab),
    FIELD(cache.slabs),
    FIELD(cache.active_slabs),
    FIELD(cache.total_objects),
    FIELD(cache.live_objects),
    FIELD(cache.bytes),
    FIELD(merged),
    FIELD(used_bytes),
    FIELD(tunables[0]),
    FIELD(tunables[1]),
    FIELD(tunables[2]),
    FIELD(shared_available),
};

struct ss_stored {
    struct ss_sample sample;
    struct ss_census shell; /* with no rows */
    size_t first_row, row_count;
};

static size_t pack(const struct ss_row *row, uint8_t *packed)
{
    uint8_t *to = (uint8_t *)stpcpy((char *)packed, row->cache.name) + 1;

    for (const struct field *field = fields; field < fields + SS_COUNT(fields); field++) {
        const char *at = (const char *)row + field->offset;
        uint64_t value = field->size == 4 ? ss_load32(at) : ss_load64(at);

        for (; value >= 0x80; value >>= 7)
            *to++ = 0x80 | (value & 0x7f);
        *to++ = value;
    }
    return to - packed;
}

static void unpack(const uint8_t *from, struct ss_row *row)
{
    from += strlen((const char *)from) + 1;
    for (const struct field *field = fields; field < fields + SS_COUNT(fields); field++) {
        uint64_t wide = 0;

        for (unsigned shift = 0; shift == 0 || from[-1] & 0x80; shift += 7)
            wide |= (uint64_t)(*from++ & 0x7f) << shift;
        uint32_t narrow = wide;

        memcpy((char *)row + field->offset, field->size == 4 ? (void *)&narrow : (void *)&wide,
               field->size);
    }
}

/* `twin` is the row at the same distance from the end of the sample before, or SIZE_MAX. */
static bool add_row(struct ss_store *store, const struct ss_row *row, size_t twin)
{
    uint8_t packed[SS_MAX_NAME + 1 + 10 * SS_COUNT(fields)];
    size_t size = pack(row, packed), offset = twin == SIZE_MAX ? 0 : store->rows.at[twin];

    if (twin == SIZE_MAX || size > store->bytes.count - offset ||
        memcmp(store->bytes.at + offset, packed, size)) {
        offset = store->bytes.count;
        for (size_t i = 0; i < size; i++) {
            uint8_t *byte = ss_vec_add(&store->bytes);

            if (!byte)
                return false;
            *byte = packed[i];
        }
    }
    uint32_t *slot = ss_vec_add(&store->rows);

    if (slot)
        *slot = offset;
    return slot;
}

bool ss_store_add(struct ss_store *store, const struct ss_sample *sample)
{
    const struct ss_census *census = sample->census;
    size_t first = store->rows.count, count = census->rows.count;
    size_t before =
        store->samples.count ? store->samples.at[store->samples.count - 1].row_count : 0;

    for (size_t i = 0; i < count; i++)
        if (!add_row(store, &census->rows.at[i],
                     count - i <= before ? first - (count - i) : SIZE_MAX))
            return false;
    struct ss_stored *stored = ss_vec_add(&store->samples);

    if (!stored)
        return false;
    *stored = (struct ss_stored){*sample, *census, first, count};
    memset(&stored->shell.rows, 0, sizeof(stored->shell.rows));
    return true;
}

bool ss_store_get(const struct ss_store *store, struct ss_log *log, size_t index,
                  struct ss_sample *sample)
{
    const struct ss_stored *stored = &store->samples.at[index];
    struct ss_census *census = sample->census;

    *sample = stored->sample;
    sample->census = census;
    if (census)
        *census = stored->shell;
    for (size_t i = 0; census && i < stored->row_count; i++) {
        const uint8_t *packed = store->bytes.at + store->rows.at[stored->first_row + i];
        struct ss_row *row = ss_add_row(log, census, (const char *)packed);

        if (!row)
            return false;
        unpack(packed, row);
    }
    return true;
}

size_t ss_store_size(const struct ss_store *store)
{
    return store->samples.count * sizeof(struct ss_stored) + store->rows.count * sizeof(uint32_t) +
           store->bytes.count;
}

void ss_store_deinit(struct ss_store *store)
{
    ss_vec_free(&store->samples);
    ss_vec_free(&store->rows);
    ss_vec_free(&store->bytes);
}
