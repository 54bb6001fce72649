/* Holds one object against every struct of its size. */
#include "model/infer/fit.h"
#include "model/infer/paths.h"

enum {
    COLLECTION = 100,
    MAX_HINTS = 8,
    ENOUGH = 90,
    MARGIN = 40,
    CLEAR_MARGIN = 90, /* in the first round, whose types are evidence for all later ones */
    /* Points for what is known before the words are looked at. */
    FOR_NAME = 120,
    FOR_PART = 40,    /* it has the struct that a pointer expects */
    FOR_POINTER = 80, /* it is that struct */
    FOR_MODULE = 60,
    FOR_PREFIX = 30,
    FOR_STRANGE_MODULE = -40,
    FOR_TAIL = -30,
    SHORTEST_PREFIX = 3,
};

/* Names and modules that the object has to do with. */
struct hints {
    const char *modules[MAX_HINTS], *names[MAX_HINTS];
};

struct trial {
    struct ss_inference *inference;
    struct ss_picture picture;
    struct ss_bin bin;
    struct ss_facts facts;
    struct hints hints;
    uint32_t best;
    int best_score, next_score;
};

const char *ss_collector_of(struct ss_inference *inference, const struct ss_facts *facts)
{
    if (!inference->heap->host->is_kernel)
        return NULL;

    struct ss_hold hold = ss_collection_of(inference, facts);

    if (!hold.key || !hold.linked)
        return NULL;
    return hold.place ? hold.place->module
                      : ss_record(inference->catalog, hold.facts->type)->module;
}

static void add_hint(const char *list[MAX_HINTS], const char *text)
{
    for (size_t i = 0; text && i < MAX_HINTS; i++) {
        if (!list[i])
            list[i] = text;
        if (list[i] == text)
            return;
    }
}

static void gather_hints(struct trial *trial)
{
    struct ss_inference *inference = trial->inference;
    struct ss_hold hold = ss_collection_of(inference, &trial->facts);
    struct hints *hints = &trial->hints;

    *hints = (struct hints){0};
    if (hold.key) {
        const struct ss_record *holder = ss_record(inference->catalog, hold.facts->type);

        add_hint(hints->modules, hold.place ? hold.place->module : holder->module);
        add_hint(hints->names, hold.place        ? hold.place->symbol
                               : hold.facts->how ? holder->name
                                                 : NULL);
    }
    for (size_t i = 0; i < trial->picture.count; i++) {
        const struct ss_sight *sight = &trial->picture.at[i];

        add_hint(hints->modules, sight->module);
        add_hint(hints->names, sight->symbol);
        if (sight->facts.how)
            add_hint(hints->modules, ss_record(inference->catalog, sight->facts.type)->module);
    }
}

static bool shares_prefix(const char *a, const char *b)
{
    size_t length = strcspn(a, "_");

    return length >= SHORTEST_PREFIX && !strncmp(a, b, length) && (!b[length] || b[length] == '_');
}

static bool is_named(const struct ss_bin *bin, uint32_t index)
{
    for (uint32_t i = 0; i < bin->named_count; i++)
        if (bin->named[i] == index)
            return true;
    return false;
}

static int prior_of(const struct trial *trial, uint32_t index, const struct ss_record *record)
{
    int points = record->size <= trial->bin.low ? FOR_TAIL : 0;
    bool kernel = trial->inference->heap->host->is_kernel,
         exact = record->size == trial->bin.low + 1 && record->size == trial->bin.high,
         at_home = false, prefixed = false;

    if (trial->facts.how)
        points += FOR_PART + (index == trial->facts.type ? FOR_POINTER : 0);
    if (is_named(&trial->bin, index))
        return points + FOR_NAME;
    for (size_t i = 0; i < MAX_HINTS; i++) {
        at_home |= record->module && trial->hints.modules[i] &&
                   !strcmp(record->module, trial->hints.modules[i]);
        prefixed |= trial->hints.names[i] && shares_prefix(record->name, trial->hints.names[i]);
    }
    if (record->module)
        points += at_home  ? FOR_MODULE
                  : kernel ? FOR_STRANGE_MODULE
                  : exact  ? FOR_MODULE
                           : FOR_MODULE / 2;
    return points + prefixed * FOR_PREFIX;
}

static int most_prior(const struct trial *trial, const struct ss_record *record)
{
    return FOR_PREFIX + (trial->bin.named_count ? FOR_NAME : 0) +
           (trial->facts.how ? FOR_PART + FOR_POINTER : 0) +
           (record->module && (trial->hints.modules[0] || !trial->inference->heap->host->is_kernel)
                ? FOR_MODULE
                : 0);
}

static void try_record(struct trial *trial, uint32_t index)
{
    struct ss_inference *inference = trial->inference;
    const struct ss_record *record = ss_record(inference->catalog, index);

    if (trial->facts.how &&
        !ss_embeds(inference->catalog, index, trial->facts.inner, trial->facts.type))
        return;

    /* What cannot come near the best, nor near enough, is of no concern. */
    int floor = SS_MAX(trial->best_score, (int)ENOUGH) - CLEAR_MARGIN - most_prior(trial, record);
    bool expected = trial->facts.how;
    struct ss_fit fit =
        ss_fit(inference, &trial->picture, index, false, 0, expected ? SS_NO_FLOOR : floor);

    /* Words past the end may be stale, so they alone cannot make a larger struct win. */
    if (expected)
        fit.score +=
            SS_MAX(fit.slack, index == trial->facts.type ? -FOR_POINTER : 1 - MARGIN) - fit.slack;
    if (fit.flaws || fit.score < floor)
        return;

    int score = fit.score + prior_of(trial, index, record);

    /* Hints choose between types that the words allow; they are no evidence by themselves. */
    if (!fit.support && !trial->facts.how && !trial->bin.names_all)
        score = SS_MIN(score, ENOUGH - 1);
    if (score > trial->best_score) {
        trial->next_score = trial->best_score;
        trial->best_score = score;
        trial->best = index;
    } else {
        trial->next_score = SS_MAX(trial->next_score, score);
    }
}

static void try_all(struct trial *trial)
{
    struct ss_catalog *catalog = trial->inference->catalog;
    const struct ss_bin *bin = &trial->bin;

    for (uint32_t i = 0; i < bin->named_count; i++) {
        uint32_t size = ss_record(catalog, bin->named[i])->size;

        if (bin->names_all || size <= bin->low || size > bin->high)
            try_record(trial, bin->named[i]);
    }
    if (bin->names_all)
        return;
    for (size_t i = ss_first_larger(catalog, bin->low), end = ss_first_larger(catalog, bin->high);
         i < end; i++)
        try_record(trial, catalog->by_size.at[i]);
    ss_vec_each(index, &catalog->flexible)
        if (ss_record(catalog, *index)->size <= bin->low &&
            ss_record(catalog, *index)->has_pointers)
            try_record(trial, *index);
}

/* What a module collects by the hundred is its own struct, if only one of those can be it. */
static uint32_t sole_struct_of(struct trial *trial, const char *module)
{
    struct ss_catalog *catalog = trial->inference->catalog;
    uint32_t sole = 0;

    for (size_t i = ss_first_larger(catalog, trial->bin.low),
                end = ss_first_larger(catalog, trial->bin.high);
         module && i < end; i++) {
        uint32_t index = catalog->by_size.at[i];
        const char *its = ss_record(catalog, index)->module;

        if (!its || strcmp(its, module))
            continue;

        struct ss_fit fit = ss_fit(trial->inference, &trial->picture, index, false, 0, SS_NO_FLOOR);

        if (fit.flaws || fit.slack || fit.score < 0)
            continue;
        if (sole)
            return 0;
        sole = index;
    }
    return trial->best_score < ENOUGH || trial->best == sole ? sole : 0;
}

static uint32_t judge(struct trial *trial, uint32_t node, uint64_t bytes, const uint64_t *numbers)
{
    struct ss_inference *inference = trial->inference;
    struct ss_spot spot = ss_spot_of(inference, node);

    trial->facts = inference->facts[node];
    trial->bin = ss_bin_of(inference, &spot);
    trial->best = 0;
    trial->best_score = trial->next_score = INT32_MIN / 2;
    if (!ss_take_picture(inference, &spot, trial->bin.high, &trial->picture))
        return 0;
    ss_find_rings(inference, &trial->picture);
    for (size_t i = 0; i < trial->picture.count; i++)
        if (numbers[i / 64] >> i % 64 & 1 && trial->picture.at[i].kind == SS_SIGHT_ZERO)
            trial->picture.at[i] = (struct ss_sight){SS_SIGHT_NUMBER, .value = 1};
    ss_order_sights(&trial->picture);
    gather_hints(trial);
    try_all(trial);

    int margin = trial->best_score - trial->next_score;

    if (trial->best_score >= ENOUGH && margin >= MARGIN)
        return trial->best << 1 | (margin >= CLEAR_MARGIN);
    if (trial->facts.how || bytes < COLLECTION * spot.size)
        return 0;
    return sole_struct_of(trial, ss_collector_of(inference, &trial->facts)) << 1;
}

uint32_t ss_judge_shape(struct ss_inference *inference, uint32_t node, uint64_t bytes,
                        const uint64_t *numbers)
{
    struct trial trial;

    trial.inference = inference;
    return judge(&trial, node, bytes, numbers);
}
