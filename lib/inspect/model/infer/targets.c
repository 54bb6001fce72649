/*
 * What a typed pointer says of its target.
 *
 * The declared type may be only a part of it: a `struct device *` leads into some larger struct. So
 * a pointer gives the whole object its type only if no struct of that size begins the same way.
 * Otherwise it marks a part, and the object's shape picks the struct around it.
 */
#include "model/infer/fit.h"

enum {
    MAX_OUTSIDE = 1 << 21,
    SUPPORT_PER_FLAW = 300,
    SUPPORT_FOR_DOUBT = 40,
    MOST_FLAWS = 4,
    DATA_PROBE = 32,
};

struct look {
    struct ss_inference *inference;
    struct ss_picture *picture;
};

/* False if that record has been tried at that address before. */
static bool is_first_try(struct ss_inference *inference, uint64_t address, uint32_t record)
{
    size_t known = inference->outside.count;

    return known < MAX_OUTSIDE &&
           ss_got(inference, ss_table_get(&inference->outside, (struct ss_key){address, record})) &&
           inference->outside.count > known;
}

/* A large struct may have a stale word or two. */
static bool is_bearable(struct ss_fit fit, const struct ss_picture *picture)
{
    return fit.support >= fit.flaws * SUPPORT_PER_FLAW && fit.score > -60 - 3 * (int)picture->count;
}

static bool agrees(struct look *look, const struct ss_spot *spot, uint32_t record, uint64_t bytes,
                   bool doubtful)
{
    struct ss_inference *inference = look->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);

    if (!ss_take_picture(inference, spot, bytes, look->picture))
        return false;

    struct ss_fit fit =
        ss_fit(inference, look->picture, record, bytes > type->size, MOST_FLAWS, SS_NO_FLOOR);

    if (doubtful && type->kind < SS_RECORD_POINTER)
        return !fit.flaws && fit.support >= SUPPORT_FOR_DOUBT && fit.score > 0;
    return is_bearable(fit, look->picture);
}

/* Whether some other struct of the right size begins with this one. */
static bool may_be_wrapped(struct ss_inference *inference, uint32_t record,
                           const struct ss_bin *bin)
{
    struct ss_catalog *catalog = inference->catalog;
    struct ss_memo *memo =
        ss_record(catalog, record)->embedded
            ? ss_memo(inference, SS_MEMO_WRAPPED, record, (uint64_t)bin->low << 32 | bin->high)
            : NULL;

    if (!memo || memo->known)
        return memo && memo->value;
    memo->known = true;
    for (size_t i = ss_first_larger(catalog, bin->low), end = ss_first_larger(catalog, bin->high);
         i < end; i++)
        memo->value |= catalog->by_size.at[i] != record &&
                       ss_embeds(catalog, catalog->by_size.at[i], 0, record);
    ss_vec_each(other, &catalog->flexible)
        memo->value |= *other != record && ss_record(catalog, *other)->size <= bin->high &&
                       ss_embeds(catalog, *other, 0, record);
    return memo->value;
}

static void mark_part(struct ss_inference *inference, const struct ss_spot *spot, uint32_t record)
{
    struct ss_facts *facts = &inference->facts[spot->node];
    struct ss_catalog *catalog = inference->catalog;

    if (spot->offset <= UINT16_MAX &&
        ss_record(catalog, record)->size > ss_record(catalog, facts->type)->size) {
        facts->type = record;
        facts->how = SS_BY_PART;
        facts->inner = spot->offset;
    }
    if (ss_record(catalog, record)->has_pointers)
        ss_add_lead(inference, &inference->work->views,
                    (struct ss_lead){spot->start + spot->offset, record, 1});
}

/* The object is larger than one struct: it is an array, or has private data behind it. */
static bool is_array(struct look *look, const struct ss_spot *spot, uint32_t record,
                     const struct ss_bin *bin)
{
    uint64_t size = ss_record(look->inference->catalog, record)->size;
    uint64_t count = bin->low / size + 1;

    return count * size <= bin->high && agrees(look, spot, record, count * size, false) &&
           !ss_fit(look->inference, look->picture, record, true, 0, SS_NO_FLOOR).flaws;
}

/* A pointer to bytes is often stale, and then leads to some struct. */
static bool is_plain_data(struct look *look, const struct ss_spot *spot)
{
    if (!ss_take_picture(look->inference, spot, DATA_PROBE, look->picture))
        return false;
    /* A short text leaves the rest of its object as it was. */
    return !look->picture->addresses ||
           (look->picture->at[0].kind == SS_SIGHT_NUMBER && look->picture->at[0].value >> 24 &&
            look->picture->at[0].value << 40);
}

static void type_object(struct look *look, const struct ss_spot *spot, uint32_t record,
                        bool doubtful)
{
    struct ss_inference *inference = look->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);
    const struct ss_facts *facts = &inference->facts[spot->node];
    struct ss_bin bin = ss_bin_of(inference, spot);
    bool is_struct = type->kind < SS_RECORD_POINTER;

    if (spot->offset + type->size > bin.high)
        return;
    if (!is_struct) {
        if (!facts->how && (type->kind == SS_RECORD_SCALAR ? is_plain_data(look, spot)
                                                           : is_array(look, spot, record, &bin)))
            ss_give_type(inference, spot->node, record, SS_BY_POINTER, true);
        return;
    }
    if (!agrees(look, spot, record, type->size, doubtful))
        return;

    bool has_it = !facts->how || ss_embeds(inference->catalog, record, facts->inner, facts->type);

    if (spot->offset || !has_it || may_be_wrapped(inference, record, &bin)) {
        if (is_first_try(inference, spot->start + spot->offset, record))
            mark_part(inference, spot, record);
        return;
    }

    bool fills = type->size > bin.low || type->tail;

    if (!fills && bin.general && is_array(look, spot, record, &bin)) {
        ss_give_type(inference, spot->node, record, SS_BY_POINTER, true);
    } else if (fills || !type->embedded) {
        ss_give_type(inference, spot->node, record, SS_BY_POINTER, false);
    } else if (is_first_try(inference, spot->start, record)) {
        mark_part(inference, spot, record);
    }
}

static void type_outside(struct look *look, uint64_t address, uint32_t record, bool doubtful)
{
    struct ss_inference *inference = look->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);
    struct ss_spot spot = {SS_NO_NODE, UINT32_MAX, address, type->size};

    if (is_first_try(inference, address, record) &&
        agrees(look, &spot, record, type->size, doubtful))
        ss_add_variable(inference, address, record, 1);
}

void ss_type_target(struct ss_inference *inference, struct ss_picture *picture, uint64_t address,
                    const struct ss_spot *spot, uint32_t record, bool doubtful)
{
    struct look look = {inference, picture};

    if (spot->node == SS_NO_NODE)
        type_outside(&look, address, record, doubtful);
    else
        type_object(&look, spot, record, doubtful);
}

/* A stale pointer may have passed while the object's own targets had no types yet. */
size_t ss_review_types(struct ss_inference *inference)
{
    struct ss_picture *picture = calloc(1, sizeof(*picture));
    uint32_t nodes = ss_got(inference, picture) ? inference->graph->blocks.nodes : 0;
    size_t dropped = 0;

    for (uint32_t node = 0; node < nodes && !inference->failed; node++) {
        struct ss_facts *facts = &inference->facts[node];

        if (facts->how != SS_BY_POINTER || facts->array || !ss_is_wanted(inference, node))
            continue;

        struct ss_spot spot = ss_spot_of(inference, node);
        const struct ss_record *type = ss_record(inference->catalog, facts->type);

        if (!ss_goes_on(inference, "checking types", node, nodes) ||
            !ss_take_picture(inference, &spot, type->size, picture))
            continue;

        struct ss_fit fit = ss_fit(inference, picture, facts->type, false, MOST_FLAWS, SS_NO_FLOOR);

        if (!is_bearable(fit, picture)) {
            *facts = (struct ss_facts){.held = facts->held,
                                       .linked = facts->linked,
                                       .holder = facts->holder,
                                       .via = facts->via,
                                       .entry = facts->entry};
            dropped++;
        }
    }
    free(picture);
    return dropped;
}
