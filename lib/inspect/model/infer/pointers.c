/*
 * Spreads types along pointers.
 *
 * A pointer's declared type may be only a part of what it points to: a `struct device *` leads into
 * some larger struct. So it gives the whole object its type only if no struct of that size begins
 * the same way; otherwise it marks a part, and shapes.c picks the struct around it. Pointers in
 * unions, in tails and to mere bytes are doubtful. They wait until all others have had their say.
 */
#include "model/infer/fit.h"

enum {
    CHUNK = 512,
    MAX_OUTSIDE = 1 << 21,
    MAX_VARIABLE = 1 << 24,
    SUPPORT_PER_FLAW = 300,
    SUPPORT_FOR_DOUBT = 40,
    MOST_FLAWS = 4,
    RECENT = 64,
    DATA_PROBE = 32,
};

struct walk {
    struct ss_inference *inference;
    struct ss_picture picture;
    /* Like objects in a row point to the same things. */
    struct ss_lead recent[RECENT];
};

static void add_lead(struct ss_inference *inference, ss_leads *leads, struct ss_lead lead)
{
    struct ss_lead *slot = ss_vec_add(leads);

    if (ss_got(inference, slot))
        *slot = lead;
}

void ss_give_type(struct ss_inference *inference, uint32_t node, uint32_t record, enum ss_how how,
                  bool array)
{
    struct ss_facts *facts = &inference->facts[node];

    facts->type = record;
    facts->how = how;
    facts->array = array;
    facts->inner = 0;
    if (ss_record(inference->catalog, record)->has_pointers ||
        ss_record(inference->catalog, record)->tail)
        ss_note_node(inference, &inference->work->typed, node);
}

/* False if that record has been tried at that address before. */
static bool is_first_try(struct ss_inference *inference, uint64_t address, uint32_t record)
{
    size_t known = inference->outside.count;

    return known < MAX_OUTSIDE &&
           ss_got(inference, ss_table_get(&inference->outside, (struct ss_key){address, record})) &&
           inference->outside.count > known;
}

void ss_add_variable(struct ss_inference *inference, uint64_t address, uint32_t record,
                     uint64_t count)
{
    const struct ss_record *type = ss_record(inference->catalog, record);

    if (!record || !address || type->kind >= SS_RECORD_SCALAR || count * type->size > MAX_VARIABLE)
        return;

    struct ss_outside *known = ss_table_get(&inference->outside, (struct ss_key){address, 0});

    if (!ss_got(inference, known))
        return;
    if (type->size > ss_record(inference->catalog, known->record)->size)
        *known = (struct ss_outside){known->key, record, count > 1};
    if (type->has_pointers)
        add_lead(inference, &inference->work->views, (struct ss_lead){address, record, count});
}

/* A large struct may have a stale word or two. */
static bool is_bearable(struct ss_fit fit, const struct ss_picture *picture)
{
    return fit.support >= fit.flaws * SUPPORT_PER_FLAW && fit.score > -60 - 3 * (int)picture->count;
}

static bool agrees(struct walk *walk, const struct ss_spot *spot, uint32_t record, uint64_t bytes,
                   bool doubtful)
{
    struct ss_inference *inference = walk->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);

    if (!ss_take_picture(inference, spot, bytes, &walk->picture))
        return false;

    struct ss_fit fit =
        ss_fit(inference, &walk->picture, record, bytes > type->size, MOST_FLAWS, SS_NO_FLOOR);

    if (doubtful && type->kind < SS_RECORD_POINTER)
        return !fit.flaws && fit.support >= SUPPORT_FOR_DOUBT && fit.score > 0;
    return is_bearable(fit, &walk->picture);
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
        add_lead(inference, &inference->work->views,
                 (struct ss_lead){spot->start + spot->offset, record, 1});
}

/* The object is larger than one struct: it is an array, or has private data behind it. */
static bool is_array(struct walk *walk, const struct ss_spot *spot, uint32_t record,
                     const struct ss_bin *bin)
{
    uint64_t size = ss_record(walk->inference->catalog, record)->size;
    uint64_t count = bin->low / size + 1;

    return count * size <= bin->high && agrees(walk, spot, record, count * size, false) &&
           !ss_fit(walk->inference, &walk->picture, record, true, 0, SS_NO_FLOOR).flaws;
}

/* A pointer to bytes is often stale, and then leads to some struct. */
static bool is_plain_data(struct walk *walk, const struct ss_spot *spot)
{
    if (!ss_take_picture(walk->inference, spot, DATA_PROBE, &walk->picture))
        return false;
    /* A short text leaves the rest of its object as it was. */
    return !walk->picture.addresses ||
           (walk->picture.at[0].kind == SS_SIGHT_NUMBER && walk->picture.at[0].value >> 24 &&
            walk->picture.at[0].value << 40);
}

static void type_object(struct walk *walk, const struct ss_spot *spot, uint32_t record,
                        bool doubtful)
{
    struct ss_inference *inference = walk->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);
    const struct ss_facts *facts = &inference->facts[spot->node];
    struct ss_bin bin = ss_bin_of(inference, spot);
    bool is_struct = type->kind < SS_RECORD_POINTER;

    if (spot->offset + type->size > bin.high)
        return;
    if (!is_struct) {
        if (!facts->how && (type->kind == SS_RECORD_SCALAR ? is_plain_data(walk, spot)
                                                           : is_array(walk, spot, record, &bin)))
            ss_give_type(inference, spot->node, record, SS_BY_POINTER, true);
        return;
    }
    if (!agrees(walk, spot, record, type->size, doubtful))
        return;

    bool has_it = !facts->how || ss_embeds(inference->catalog, record, facts->inner, facts->type);

    if (spot->offset || !has_it || may_be_wrapped(inference, record, &bin)) {
        if (is_first_try(inference, spot->start + spot->offset, record))
            mark_part(inference, spot, record);
    } else if (type->size > bin.low || type->tail) {
        ss_give_type(inference, spot->node, record, SS_BY_POINTER, false);
    } else if (bin.general && is_array(walk, spot, record, &bin)) {
        ss_give_type(inference, spot->node, record, SS_BY_POINTER, true);
    } else if (!type->embedded) {
        ss_give_type(inference, spot->node, record, SS_BY_POINTER, false);
    } else if (is_first_try(inference, spot->start, record)) {
        mark_part(inference, spot, record);
    }
}

static void type_outside(struct walk *walk, uint64_t address, uint32_t record, bool doubtful)
{
    struct ss_inference *inference = walk->inference;
    const struct ss_record *type = ss_record(inference->catalog, record);
    struct ss_spot spot = {SS_NO_NODE, UINT32_MAX, address, type->size};

    if (is_first_try(inference, address, record) &&
        agrees(walk, &spot, record, type->size, doubtful))
        ss_add_variable(inference, address, record, 1);
}

/* Whether following a pointer can teach anything. */
static bool is_news(struct ss_inference *inference, uint64_t address, uint32_t record,
                    struct ss_spot *spot)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;
    const struct ss_block *block = ss_block_around(blocks, address);

    if (block && block->grid < inference->heap->caches.count && inference->bins[block->grid].sole)
        return false;

    const struct ss_record *type = ss_record(inference->catalog, record);

    spot->node = SS_NO_NODE;
    if (!block)
        return type->kind < SS_RECORD_POINTER && !type->is_link && address % 8 == 0 &&
               address >> 56 == blocks->low >> 56 &&
               !ss_is_among(type->name, inference->lore->endless);
    if (!ss_spot_at(inference, address, spot) || !ss_is_live(inference, spot->node) ||
        type->is_link)
        return false;

    const struct ss_facts *facts = &inference->facts[spot->node];

    if (type->kind >= SS_RECORD_POINTER)
        return !facts->how && !spot->offset;
    return !ss_is_typed(facts) && spot->offset % 8 == 0 &&
           !(facts->how && spot->offset >= facts->inner &&
             ss_embeds(inference->catalog, facts->type, spot->offset - facts->inner, record));
}

static void follow(struct walk *walk, uint64_t address, uint32_t record, bool doubtful, bool now)
{
    struct ss_inference *inference = walk->inference;
    struct ss_spot spot;

    if (!is_news(inference, address, record, &spot))
        return;
    if (!now && (doubtful || ss_record(inference->catalog, record)->kind >= SS_RECORD_POINTER))
        add_lead(inference, &inference->work->doubtful, (struct ss_lead){address, record});
    else if (spot.node == SS_NO_NODE)
        type_outside(walk, address, record, doubtful);
    else
        type_object(walk, &spot, record, doubtful);
}

/* A link that leads to the same place in a like object joins two of a kind. */
static void follow_link(struct walk *walk, const struct ss_spot *own, uint64_t address,
                        uint32_t link)
{
    struct ss_inference *inference = walk->inference;
    const struct ss_block *block = ss_block_around(&inference->graph->blocks, address);
    struct ss_facts facts = inference->facts[own->node];
    struct ss_spot spot;

    if (!block || block->grid != own->grid || facts.how == SS_BY_NAME || facts.array ||
        !ss_spot_at(inference, address, &spot) || spot.offset != link ||
        !ss_is_live(inference, spot.node) || ss_is_typed(&inference->facts[spot.node]))
        return;

    struct ss_facts *its = &inference->facts[spot.node];

    spot.offset = 0;
    if ((!its->how || ss_embeds(inference->catalog, facts.type, its->inner, its->type)) &&
        ss_take_picture(inference, &spot, spot.size, &walk->picture)) {
        struct ss_fit fit = ss_fit(inference, &walk->picture, facts.type, false, 0, SS_NO_FLOOR);

        if (ss_fits_neighbour(fit, ss_record(inference->catalog, facts.type)))
            ss_give_type(inference, spot.node, facts.type, SS_MIN((int)facts.how, SS_BY_PEERS),
                         false);
    }
}

/* `own` is the object, or NULL. Words from `sure` on may be unused. */
static void follow_words(struct walk *walk, const struct ss_spot *own, struct ss_lead view,
                         uint64_t bytes, uint64_t sure)
{
    struct ss_inference *inference = walk->inference;
    const struct ss_record *type = ss_record(inference->catalog, view.record);
    uint64_t plain =
        SS_MIN(type->tail ? type->tail_offset / 8 : type->word_count, type->word_count);
    uint64_t words[CHUNK], tag = inference->heap->host->tag_mask;

    for (uint64_t first = 0, count; first < bytes / 8; first += count) {
        count = ss_fetch_words(inference, view.address + 8 * first, words,
                               SS_MIN(bytes / 8 - first, (uint64_t)CHUNK));
        if (!count)
            return;
        for (uint64_t i = 0, at = first; i < count; i++, at++) {
            struct ss_lead *recent = &walk->recent[at % RECENT];

            if (!words[i])
                continue;

            struct ss_word word =
                at < plain ? type->words[at]
                           : ss_word_of(inference->catalog, view.record, view.count > 1, 8 * at);

            if (word.kind == SS_WORD_LIST || word.kind == SS_WORD_LINK) {
                if (own)
                    follow_link(walk, own, words[i] | tag, word.target);
            } else if (word.target &&
                       (recent->address != words[i] || recent->record != word.target)) {
                *recent = (struct ss_lead){words[i], word.target};
                follow(walk, words[i] | tag, word.target,
                       word.kind == SS_WORD_UNION || 8 * at >= sure, false);
            }
        }
    }
}

static void follow_object(struct walk *walk, uint32_t node)
{
    struct ss_inference *inference = walk->inference;
    struct ss_facts facts = inference->facts[node];
    const struct ss_record *type = ss_record(inference->catalog, facts.type);
    struct ss_spot spot = ss_spot_of(inference, node);
    bool open_ended =
        facts.array || (type->tail && ss_record(inference->catalog, type->tail)->has_pointers);
    uint64_t sure = open_ended ? SS_MAX(type->size, ss_bin_of(inference, &spot).low) : type->size;

    follow_words(walk, &spot, (struct ss_lead){spot.start, facts.type, 1 + facts.array},
                 open_ended ? spot.size : SS_MIN(spot.size, (uint64_t)type->size), sure);
}

/* In rounds, each in address order, so that a page is read once for all its objects. */
static void follow_sure_ones(struct walk *walk)
{
    struct ss_inference *inference = walk->inference;
    struct ss_work *work = inference->work;
    ss_numbers round = {0}, spare;

    while (!inference->failed && work->budget && (work->typed.count || work->views.count)) {
        while (work->views.count && !inference->failed) {
            struct ss_lead view = work->views.at[--work->views.count];
            uint64_t bytes =
                (uint64_t)view.count * ss_record(inference->catalog, view.record)->size;

            follow_words(walk, NULL, view, bytes, bytes);
        }
        spare = round, round = work->typed, work->typed = spare;
        work->typed.count = 0;
        ss_sort_nodes(round.at, round.count);
        for (size_t i = 0; i < round.count && work->budget &&
                           ss_goes_on(inference, "following types", i, round.count);
             i++, work->budget--)
            follow_object(walk, round.at[i]);
    }
    work->typed.count = 0;
    ss_vec_free(&round);
}

/* A struct says more than a pointer does, and that more than bytes. */
static void follow_doubtful_ones(struct walk *walk, enum ss_record_kind up_to)
{
    struct ss_inference *inference = walk->inference;
    ss_leads *doubtful = &inference->work->doubtful;
    size_t kept = 0;

    for (size_t i = 0; i < doubtful->count && !inference->failed; i++) {
        struct ss_lead lead = doubtful->at[i];

        if (ss_record(inference->catalog, lead.record)->kind > up_to)
            doubtful->at[kept++] = lead;
        else
            follow(walk, lead.address, lead.record, true, true);
    }
    doubtful->count = kept;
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

void ss_follow_pointers(struct ss_inference *inference)
{
    struct ss_work *work = inference->work;
    struct walk *walk = calloc(1, sizeof(*walk));

    if (!ss_got(inference, walk))
        return;
    walk->inference = inference;
    for (enum ss_record_kind kind = SS_RECORD_UNION;
         kind <= SS_RECORD_SCALAR && !inference->failed;) {
        follow_sure_ones(walk);
        follow_doubtful_ones(walk, kind);
        kind =
            work->budget && (work->typed.count || work->views.count) ? SS_RECORD_UNION : kind + 1;
    }
    free(walk);
}
