/*
 * Lists, trees and `void *` say nothing of their items' type. But what one member holds in one
 * cache is, as a rule, all of a kind: so those that have a type vouch for the rest.
 */
#include "model/infer/fit.h"
#include "model/infer/paths.h"

enum {
    AGREEMENT = 10,    /* at most one typed peer in so many may differ */
    LONE_SUPPORT = 40, /* outside a collection, the object must speak for the type as well */
};

struct company {
    struct ss_key key;
    uint32_t record, lead, typed;
    enum ss_how how;
    bool array, asked;
};

static struct company *company_of(struct ss_inference *inference, struct ss_table *companies,
                                  const struct ss_spot *spot, struct ss_hold *hold)
{
    const struct ss_facts *facts = &inference->facts[spot->node];
    uint64_t bin = ss_cache_of_spot(inference, spot) ? spot->grid : UINT32_MAX;

    *hold = ss_collection_of(inference, facts);
    if (!hold->key || (hold->place ? !hold->place->symbol : !hold->named && !hold->linked))
        return NULL;

    /* What holds a list is not known here, so only that very list can be taken for one kind. */
    uint64_t which = hold->named ? hold->key : ss_hash(hold->key, hold->node);
    struct company *company =
        ss_table_get(companies, (struct ss_key){which, bin << 16 | facts->entry});

    return ss_got(inference, company) ? company : NULL;
}

/* A majority vote in one pass. */
static void vote(struct company *company, const struct ss_facts *facts)
{
    if (!company->lead)
        *company = (struct company){company->key,   facts->type, 0,
                                    company->typed, facts->how,  facts->array};
    company->lead += company->record == facts->type ? 1 : -1;
    company->how = company->record == facts->type ? SS_MAX(company->how, facts->how) : company->how;
    company->typed++;
}

static void ask_lore(struct ss_inference *inference, struct company *company,
                     const struct ss_hold *hold)
{
    char name[SS_MAX_OWNER];

    company->asked = true;
    ss_name_hold(inference, hold, name);
    name[strcspn(name, " ")] = '\0';
    for (const struct ss_pair *pair = inference->lore->members; pair && pair->name; pair++) {
        uint32_t record =
            strcmp(pair->name, name) ? 0 : ss_catalog_find(inference->catalog, pair->type);

        if (record)
            *company = (struct company){company->key, record, 1, 1, SS_BY_NAME, false, true};
    }
}

static bool join(struct ss_inference *inference, const struct company *company,
                 const struct ss_spot *spot, bool linked, struct ss_picture *picture)
{
    const struct ss_facts *facts = &inference->facts[spot->node];
    const struct ss_record *record = ss_record(inference->catalog, company->record);
    struct ss_bin bin = ss_bin_of(inference, spot);
    bool told = company->how == SS_BY_NAME;

    if (!company->typed || (company->typed - company->lead) / 2 > company->typed / AGREEMENT ||
        record->size > bin.high ||
        (record->size <= bin.low && !record->tail && !company->array && !told) ||
        (facts->how &&
         !ss_embeds(inference->catalog, company->record, facts->inner, facts->type)) ||
        !ss_take_picture(inference, spot, told ? record->size : bin.high, picture))
        return false;

    struct ss_fit fit = ss_fit(inference, picture, company->record, company->array, 0, SS_NO_FLOOR);

    if (told ? fit.flaws || fit.score < -60 - 3 * (int)picture->count
             : !ss_fits_neighbour(fit, record) || (!linked && fit.support < LONE_SUPPORT))
        return false;
    ss_give_type(inference, spot->node, company->record, SS_MIN(company->how, SS_BY_PEERS),
                 company->array);
    return true;
}

size_t ss_type_by_peers(struct ss_inference *inference)
{
    struct ss_table companies = {.item_size = sizeof(struct company)};
    struct ss_picture *picture = calloc(1, sizeof(*picture));
    uint32_t nodes = ss_got(inference, picture) ? inference->graph->blocks.nodes : 0;
    size_t joined = 0;

    for (int voting = 1; voting >= 0; voting--) {
        for (uint32_t node = 0; node < nodes && !inference->failed; node++) {
            const struct ss_facts *facts = &inference->facts[node];

            if (!ss_is_wanted(inference, node) || facts->how == SS_BY_NAME ||
                ss_is_typed(facts) != voting ||
                (facts->held == SS_HELD_BY_OBJECT && !facts->linked &&
                 !inference->facts[facts->holder].how))
                continue;

            struct ss_spot spot = ss_spot_of(inference, node);
            struct ss_hold hold;
            struct company *company = company_of(inference, &companies, &spot, &hold);

            if (company && voting)
                vote(company, facts);
            if (company && !voting && !company->asked)
                ask_lore(inference, company, &hold);
            if (company && !voting && ss_goes_on(inference, "comparing objects", node, nodes))
                joined += join(inference, company, &spot, hold.linked, picture);
        }
    }
    free(picture);
    ss_table_deinit(&companies);
    return joined;
}
