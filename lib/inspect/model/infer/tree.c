#include "model/infer/tree.h"

enum {
    MAX_DEPTH = 16,
    MAX_BRANCHES = 1 << 18, /* past these, an object counts with its holder */
    MAX_ANCHORS = 1 << 13,  /* and a further task or socket with the others of its kind */
    MAX_RUNS = 8,
};

#define FAILED UINT32_MAX

struct builder {
    struct ss_tree *tree;
    struct ss_inference *inference;
    ss_numbers path;
    size_t anchors;
};

static uint32_t branch_for(struct ss_tree *tree, uint32_t parent, uint64_t identity,
                           struct ss_branch fresh)
{
    size_t known = tree->branches.count;
    struct ss_key key = {parent, ss_hash(fresh.kind + 1, identity)};

    if (parent == FAILED)
        return FAILED;

    /* In a chain of several types that take turns, each type is one branch. */
    for (uint32_t at = parent; at; at = ss_branch_at(tree, at)->parent)
        if (ss_branch_at(tree, at)->key.low == key.low)
            return at;

    bool full = known >= MAX_BRANCHES || ss_branch_at(tree, parent)->depth >= MAX_DEPTH;
    struct ss_branch *branch =
        full ? ss_table_find(&tree->branches, key) : ss_table_get(&tree->branches, key);

    if (!branch)
        return full ? parent : FAILED;
    if (tree->branches.count > known) {
        fresh.key = key;
        fresh.parent = parent;
        fresh.depth = ss_branch_at(tree, parent)->depth + 1;
        *branch = fresh;
    }
    return branch - ss_branch_at(tree, 0);
}

static uint32_t heading(struct ss_tree *tree, enum ss_branch_kind kind, const char *name)
{
    return branch_for(tree, 0, ss_hash_string(name),
                      (struct ss_branch){.kind = kind, .name = name});
}

static uint32_t branch_of_place(struct builder *builder, uint32_t index)
{
    const struct ss_keeper *place = ss_place_at(builder->inference, index);
    uint32_t parent = place->module && builder->inference->heap->host->is_kernel
                          ? heading(builder->tree, SS_BRANCH_MODULE, place->module)
                      : place->symbol ? heading(builder->tree, SS_BRANCH_HEADING, "global")
                      : place->root->kind == SS_ROOT_STACK
                          ? heading(builder->tree, SS_BRANCH_HEADING, "stack")
                          : 0;

    return branch_for(builder->tree, parent, index,
                      (struct ss_branch){.kind = SS_BRANCH_PLACE, .example = index});
}

/* A mapping is no branch of its own: what it holds goes to its holder. */
static const struct ss_facts *past_mappings(const struct ss_inference *inference,
                                            const struct ss_facts *facts)
{
    for (int i = 0; i < MAX_RUNS && facts->held == SS_HELD_BY_PLACE &&
                    ss_place_at(inference, facts->holder)->facts.held;
         i++)
        facts = &ss_place_at(inference, facts->holder)->facts;
    return facts;
}

/* The branch of its holder must be known. */
static uint32_t branch_of_node(struct builder *builder, uint32_t node)
{
    struct ss_inference *inference = builder->inference;
    struct ss_tree *tree = builder->tree;
    const struct ss_facts *own = &inference->facts[node], *facts = past_mappings(inference, own);
    const struct ss_anchor *anchor =
        own->held == SS_TOP ? ss_anchor_of(inference, own, &(uint32_t){0}) : NULL;
    struct ss_branch fresh = {.kind = SS_BRANCH_OBJECTS, .example = node};
    uint32_t parent;

    if (anchor && builder->anchors++ < MAX_ANCHORS)
        return branch_for(
            tree, heading(tree, SS_BRANCH_HEADING, anchor->kind), node,
            (struct ss_branch){.kind = SS_BRANCH_ANCHOR, .example = node, .name = anchor->kind});
    if (facts->held == SS_HELD_BY_OBJECT)
        parent = tree->branch_of[facts->holder];
    else if (facts->held == SS_HELD_BY_PLACE)
        parent = branch_of_place(builder, facts->holder);
    else if (facts->held == SS_LOST)
        parent = heading(tree, SS_BRANCH_LOST, "unreachable");
    else
        parent = heading(tree, SS_BRANCH_HEADING, anchor ? anchor->kind : "other object");

    uint64_t what = ss_is_typed(own) ? own->type << 1 | own->array : 0;
    uint32_t grid = SS_MIN(ss_spot_of(inference, node).grid, inference->heap->caches.count);

    return branch_for(tree, parent, ss_hash(ss_hold_on(inference, facts).key, what << 32 | grid),
                      fresh);
}

/* Climbs to the nearest holder that has a branch, and hands branches down from there. */
static bool place_node(struct builder *builder, uint32_t node)
{
    uint32_t *branch_of = builder->tree->branch_of;

    for (const struct ss_facts *facts; !branch_of[node]; node = facts->holder) {
        uint32_t *step = ss_vec_add(&builder->path);

        if (!step || builder->path.count > builder->inference->graph->blocks.nodes)
            return false;
        *step = node;
        facts = past_mappings(builder->inference, &builder->inference->facts[node]);
        if (facts->held != SS_HELD_BY_OBJECT)
            break;
    }
    while (builder->path.count) {
        node = builder->path.at[--builder->path.count];
        if ((branch_of[node] = branch_of_node(builder, node)) == FAILED)
            return false;
    }
    return true;
}

/* Neighbours often share a branch. Where the holder has no type, its words are all alike. */
static bool are_twins(const struct ss_inference *inference, struct ss_facts a, struct ss_facts b)
{
    if (a.held == SS_HELD_BY_OBJECT && !a.linked && !inference->facts[a.holder].how &&
        a.via != SS_NO_MEMBER && b.via != SS_NO_MEMBER)
        b.via = a.via;
    return a.held != SS_TOP && !memcmp(&a, &b, sizeof(a));
}

static bool add_block(struct builder *builder, const struct ss_block *block, bool large)
{
    struct ss_inference *inference = builder->inference;
    const struct ss_cache *cache =
        ss_cache_of_spot(inference, &(struct ss_spot){.grid = block->grid});
    uint64_t size = inference->graph->blocks.grids[block->grid].size;
    const struct ss_facts *last = NULL;

    for (uint32_t node = block->node; (cache ? cache->selected : large) && node < block[1].node;
         node++) {
        const struct ss_facts *facts = &inference->facts[node];

        if (!ss_is_live(inference, node))
            continue;
        if (last && are_twins(inference, *last, *facts))
            builder->tree->branch_of[node] = builder->tree->branch_of[last - inference->facts];
        else if (!place_node(builder, node))
            return ss_no_memory(inference->heap->log);
        last = facts;

        struct ss_branch *branch = ss_branch_at(builder->tree, builder->tree->branch_of[node]);

        branch->objects++;
        branch->bytes += size;
        branch->pinned += cache && cache->flags & SLABSCOPE_RECLAIM_ACCOUNT ? 0 : size;
    }
    return true;
}

static int smallest_first(const void *a, const void *b, void *tree)
{
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

    return SS_COMPARE(ss_branch_at(tree, x)->retained, ss_branch_at(tree, y)->retained)
               ?: SS_COMPARE(y, x);
}

static bool add_up(struct ss_tree *tree)
{
    uint32_t count = tree->branches.count, *order = calloc(count, sizeof(*order));

    if (!order)
        return ss_no_memory(tree->inference->heap->log);
    for (uint32_t i = count; i--;) {
        struct ss_branch *branch = ss_branch_at(tree, i),
                         *parent = ss_branch_at(tree, branch->parent);

        order[i] = i;
        branch->all_objects += branch->objects;
        branch->retained += branch->bytes;
        if (!i)
            break;
        parent->all_objects += branch->all_objects;
        parent->retained += branch->retained;
        parent->pinned += branch->pinned;
    }
    qsort_r(order + 1, count - 1, sizeof(*order), smallest_first, tree);
    for (uint32_t i = 1; i < count; i++) {
        struct ss_branch *branch = ss_branch_at(tree, order[i]),
                         *parent = ss_branch_at(tree, branch->parent);

        if (!branch->all_objects)
            continue;
        branch->next = parent->first_child;
        parent->first_child = order[i];
    }
    free(order);
    return true;
}

bool ss_tree_init(struct ss_tree *tree, struct ss_inference *inference, bool large)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;
    struct builder builder = {tree, inference};

    *tree = (struct ss_tree){inference,
                             {.item_size = sizeof(struct ss_branch)},
                             calloc(blocks->nodes + 1, sizeof(*tree->branch_of))};

    bool going = (tree->branch_of && ss_table_get(&tree->branches, (struct ss_key){FAILED})) ||
                 ss_no_memory(inference->heap->log);

    for (size_t i = 0; going && i < blocks->count; i++)
        going = (i % 256 || ss_progress(inference->heap->log, "adding up", i, blocks->count)) &&
                add_block(&builder, &blocks->at[i], large);
    ss_vec_free(&builder.path);
    return going && add_up(tree);
}

void ss_tree_deinit(struct ss_tree *tree)
{
    ss_table_deinit(&tree->branches);
    free(tree->branch_of);
}
