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
    MAX_JUDGED = 2000, /* in one round, the most telling first */
    LARGE_CLUSTER = 32 << 20,
};

struct cluster {
    struct ss_key key;
    uint64_t bytes, numbers[SS_MAX_SIGHTS / 64];
    uint32_t first, record;
    bool leads; /* a module's variable holds it, so its type is the key to many more */
};

struct member {
    uint32_t node, cluster;
};

struct sorting {
    struct ss_inference *inference;
    struct ss_picture picture;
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

static struct cluster *cluster_of(struct sorting *sorting, struct ss_table *clusters, uint32_t node)
{
    struct ss_inference *inference = sorting->inference;
    struct ss_facts *facts = &inference->facts[node];
    struct ss_spot spot = ss_spot_of(inference, node);
    struct ss_bin bin = ss_bin_of(inference, &spot);

    if (!ss_take_picture(inference, &spot, bin.high, &sorting->picture))
        return NULL;
    /* Numbers alone fit too many types. */
    if (!sorting->picture.addresses && !facts->how && !bin.named_count &&
        !ss_collector_of(inference, facts)) {
        facts->shapeless = true;
        return NULL;
    }

    uint64_t place = ss_hash(
        ss_hash(ss_collection_of(inference, facts).key, (uint64_t)facts->type << 16 | facts->inner),
        (uint64_t)SS_MIN(spot.grid, inference->heap->caches.count) << 32 | bin.high);
    struct ss_key key = {place, pattern_of(&sorting->picture)};
    struct cluster *cluster =
        clusters->count < MAX_CLUSTERS ? ss_table_get(clusters, key) : ss_table_find(clusters, key);

    if (!cluster)
        return NULL;
    if (!cluster->bytes) {
        cluster->first = node;
        cluster->leads =
            facts->held == SS_HELD_BY_PLACE && ss_place_at(inference, facts->holder)->module;
    }
    cluster->bytes += spot.size;
    for (size_t i = 0; i < sorting->picture.count; i++)
        cluster->numbers[i / 64] |= (uint64_t)(sorting->picture.at[i].kind == SS_SIGHT_NUMBER)
                                    << i % 64;
    return cluster;
}

static int most_telling_first(const void *a, const void *b)
{
    const struct cluster *x = *(struct cluster *const *)a, *y = *(struct cluster *const *)b;

    return SS_COMPARE(y->leads, x->leads) ?: SS_COMPARE(y->bytes, x->bytes) ?: SS_COMPARE(x->first, y->first);
}

static void judge_clusters(struct sorting *sorting, struct ss_table *clusters, bool only_clear)
{
    struct ss_inference *inference = sorting->inference;
    struct cluster **ranked = calloc(clusters->count + 1, sizeof(*ranked));

    if (!ss_got(inference, ranked))
        return;
    for (size_t i = 0; i < clusters->count; i++)
        ranked[i] = ss_table_at(clusters, i);
    qsort(ranked, clusters->count, sizeof(*ranked), most_telling_first);
    for (size_t i = 0, judged = 0; i < clusters->count && !inference->failed; i++) {
        /* A cluster that an earlier round left open would get the same answer. */
        struct ss_memo *memo =
            ss_memo(inference, SS_MEMO_JUDGED, 0, ss_hash(ranked[i]->key.high, ranked[i]->key.low));

        if (memo && !memo->known && judged < MAX_JUDGED) {
            *memo = (struct ss_memo){
                memo->key,
                ss_judge_shape(inference, ranked[i]->first, ranked[i]->bytes, ranked[i]->numbers),
                true};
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
    struct sorting *sorting = calloc(1, sizeof(*sorting));
    uint32_t nodes = inference->graph->blocks.nodes;
    SS_VEC(struct member) members = {0};
    size_t typed = 0;

    if (!ss_got(inference, sorting))
        return 0;
    sorting->inference = inference;
    for (uint32_t node = 0; node < nodes && inference->catalog->by_size.count; node++) {
        const struct ss_facts *facts = &inference->facts[node];

        if (!ss_is_wanted(inference, node) || ss_is_typed(facts) ||
            (facts->shapeless && !facts->how))
            continue;
        if (!ss_goes_on(inference, "comparing objects", node, nodes))
            break;

        struct cluster *cluster = cluster_of(sorting, &clusters, node);
        struct member *member = cluster ? ss_vec_add(&members) : NULL;

        if (cluster && ss_got(inference, member))
            *member = (struct member){node, cluster - (struct cluster *)ss_table_at(&clusters, 0)};
    }
    judge_clusters(sorting, &clusters, only_clear);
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
    free(sorting);
    return typed;
}
