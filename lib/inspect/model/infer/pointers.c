/*
 * Spreads types along pointers. Those in unions, in tails and to mere bytes are doubtful: they wait
 * until all others have had their say.
 */
#include "model/infer/fit.h"

enum {
    CHUNK = 512,
    MAX_VARIABLE = 1 << 24,
    RECENT = 64,
};

struct walk {
    struct ss_inference *inference;
    struct ss_picture picture;
    /* Like objects in a row point to the same things. */
    struct ss_lead recent[RECENT];
};

void ss_add_lead(struct ss_inference *inference, ss_leads *leads, struct ss_lead lead)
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
        ss_add_lead(inference, &inference->work->views, (struct ss_lead){address, record, count});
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
        ss_add_lead(inference, &inference->work->doubtful, (struct ss_lead){address, record});
    else
        ss_type_target(inference, &walk->picture, address, &spot, record, doubtful);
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
