/*
 * Types for the objects that no typed pointer leads to, such as leaked ones.
 *
 * Objects with one holder and the same pattern of pointers form a cluster. One of them is held
 * against every struct of its size, with a number wherever any of the cluster has one. The best
 * struct wins only if the evidence is good, and clearly better than for the next.
 */
#include "model/infer/fit.h"
#include "model/infer/paths.h"

enum {
    MAX_CLUSTERS = 1 << 17,
    MAX_JUDGED = 2000, /* in one round, the largest first */
    LARGE_CLUSTER = 32 << 20,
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

struct cluster {
    struct ss_key key;
    uint64_t bytes, numbers[SS_MAX_SIGHTS / 64];
    uint32_t first, record;
};

struct member {
    uint32_t node, cluster;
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

static uint64_t pattern_of(const struct ss_picture *picture)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < picture->count; i++) {
        const struct ss_sight *sight = &picture->at[i];
        uint64_t detail = sight->facts.type;

        if (sight->kind <= SS_SIGHT_FREED)
            continue;
        if (sight->kind == SS_SIGHT_OBJECT)
            detail = ss_hash(ss_is_typed(&sight->facts) ? detail : ~sight->spot.grid,
                             sight->spot.offset);
        else if (sight->kind == SS_SIGHT_FUNCTION || sight->kind == SS_SIGHT_GLOBAL)
            detail = ss_hash(detail + sight->is_text, (uintptr_t)sight->module);
        hash = ss_hash(ss_hash(hash, i << 8 | sight->kind), detail);
    }
    return hash;
}

static struct cluster *cluster_of(struct trial *trial, struct ss_table *clusters, uint32_t node)
{
    struct ss_inference *inference = trial->inference;
    struct ss_facts *facts = &inference->facts[node];
    struct ss_spot spot = ss_spot_of(inference, node);
    struct ss_bin bin = ss_bin_of(inference, &spot);

    if (!ss_take_picture(inference, &spot, bin.high, &trial->picture))
        return NULL;
    /* Numbers alone fit too many types. */
    if (!trial->picture.addresses && !facts->how && !bin.named_count) {
        facts->shapeless = true;
        return NULL;
    }

    uint64_t place = ss_hash(
        ss_hash(ss_collection_of(inference, facts).key, (uint64_t)facts->type << 16 | facts->inner),
        (uint64_t)SS_MIN(spot.grid, inference->heap->caches.count) << 32 | bin.high);
    struct ss_key key = {place, pattern_of(&trial->picture)};
    struct cluster *cluster =
        clusters->count < MAX_CLUSTERS ? ss_table_get(clusters, key) : ss_table_find(clusters, key);

    if (!cluster)
        return NULL;
    if (!cluster->bytes)
        cluster->first = node;
    cluster->bytes += spot.size;
    for (size_t i = 0; i < trial->picture.count; i++)
        cluster->numbers[i / 64] |= (uint64_t)(trial->picture.at[i].kind == SS_SIGHT_NUMBER)
                                    << i % 64;
    return cluster;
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
    if (!fit.support && !trial->facts.how && !is_named(&trial->bin, index))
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

/* Gives the winner's record times two, plus one if it won clearly; or 0. */
static uint32_t judge(struct trial *trial, const struct cluster *cluster)
{
    struct ss_inference *inference = trial->inference;
    struct ss_spot spot = ss_spot_of(inference, cluster->first);

    trial->facts = inference->facts[cluster->first];
    trial->bin = ss_bin_of(inference, &spot);
    trial->best = 0;
    trial->best_score = trial->next_score = INT32_MIN / 2;
    if (!ss_take_picture(inference, &spot, trial->bin.high, &trial->picture))
        return 0;
    ss_find_rings(inference, &trial->picture);
    for (size_t i = 0; i < trial->picture.count; i++)
        if (cluster->numbers[i / 64] >> i % 64 & 1 && trial->picture.at[i].kind == SS_SIGHT_ZERO)
            trial->picture.at[i] = (struct ss_sight){SS_SIGHT_NUMBER, .value = 1};
    ss_order_sights(&trial->picture);
    gather_hints(trial);
    try_all(trial);

    int margin = trial->best_score - trial->next_score;

    return trial->best_score >= ENOUGH && margin >= MARGIN
               ? trial->best << 1 | (margin >= CLEAR_MARGIN)
               : 0;
}

static int largest_first(const void *a, const void *b)
{
    const struct cluster *x = *(struct cluster *const *)a, *y = *(struct cluster *const *)b;

    return SS_COMPARE(y->bytes, x->bytes) ?: SS_COMPARE(x->first, y->first);
}

static void judge_clusters(struct trial *trial, struct ss_table *clusters, bool only_clear)
{
    struct ss_inference *inference = trial->inference;
    struct cluster **ranked = calloc(clusters->count + 1, sizeof(*ranked));

    if (!ss_got(inference, ranked))
        return;
    for (size_t i = 0; i < clusters->count; i++)
        ranked[i] = ss_table_at(clusters, i);
    qsort(ranked, clusters->count, sizeof(*ranked), largest_first);
    for (size_t i = 0, judged = 0; i < clusters->count && !inference->failed; i++) {
        /* A cluster that an earlier round left open would get the same answer. */
        struct ss_memo *memo =
            ss_memo(inference, SS_MEMO_JUDGED, 0, ss_hash(ranked[i]->key.high, ranked[i]->key.low));

        if (memo && !memo->known && judged < MAX_JUDGED) {
            *memo = (struct ss_memo){memo->key, judge(trial, ranked[i]), true};
            inference->failed |= !ss_progress(inference->heap->log, "matching shapes", judged++,
                                              SS_MIN(clusters->count, (size_t)MAX_JUDGED));
        }
        if (memo && (memo->value & 1 || !only_clear))
            ranked[i]->record = memo->value >> 1;
    }
    free(ranked);
}

size_t ss_type_by_shape(struct ss_inference *inference, bool only_clear)
{
    struct ss_table clusters = {.item_size = sizeof(struct cluster)};
    struct trial *trial = calloc(1, sizeof(*trial));
    uint32_t nodes = inference->graph->blocks.nodes;
    SS_VEC(struct member) members = {0};
    size_t typed = 0;

    if (!ss_got(inference, trial))
        return 0;
    trial->inference = inference;
    for (uint32_t node = 0; node < nodes && inference->catalog->by_size.count; node++) {
        const struct ss_facts *facts = &inference->facts[node];

        if (!ss_is_wanted(inference, node) || ss_is_typed(facts) ||
            (facts->shapeless && !facts->how))
            continue;
        if (!ss_goes_on(inference, "comparing objects", node, nodes))
            break;

        struct cluster *cluster = cluster_of(trial, &clusters, node);
        struct member *member = cluster ? ss_vec_add(&members) : NULL;

        if (cluster && ss_got(inference, member))
            *member = (struct member){node, cluster - (struct cluster *)ss_table_at(&clusters, 0)};
    }
    judge_clusters(trial, &clusters, only_clear);
    ss_vec_each(member, &members) {
        const struct cluster *cluster = ss_table_at(&clusters, member->cluster);
        struct ss_facts *facts = &inference->facts[member->node];

        /* A large cluster is not worth reading again and again. */
        facts->shapeless = !only_clear && cluster->bytes > LARGE_CLUSTER;
        if (cluster->record)
            ss_give_type(inference, member->node, cluster->record,
                         facts->type == cluster->record ? SS_BY_POINTER : SS_BY_SHAPE, false);
        typed += !!cluster->record;
    }
    ss_vec_free(&members);
    ss_table_deinit(&clusters);
    free(trial);
    return typed;
}
