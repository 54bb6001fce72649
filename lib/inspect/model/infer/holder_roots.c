/* Where the search for holders starts, from the roots that say the most to those that say least. */
#include "base/search.h"
#include "model/infer/holders.h"
#include "model/infer/paths.h"

enum {
    CHUNK = 512,
    LARGEST_HEADER = 256, /* a pointer to a mapping points this near to its start */
};

static struct ss_keeper *place_for(struct ss_inference *inference, struct ss_key key,
                                   uint32_t *index)
{
    struct ss_keeper *place = ss_table_get(&inference->places, key);

    if (!ss_got(inference, place))
        return NULL;
    *index = place - (struct ss_keeper *)ss_table_at(&inference->places, 0);
    return place;
}

bool ss_settle_place(struct ss_search *search, struct ss_holder *holder, uint64_t address)
{
    struct ss_inference *inference = search->inference;
    const struct ss_root *root = holder->root;
    struct ss_symbol symbol = {0};

    if (address - holder->spot.start < holder->spot.size)
        return true;

    bool named = !root->thread && root->kind != SS_ROOT_STACK &&
                 ss_symbol_at(inference->heap->host->symbols, address, &symbol);
    struct ss_keeper *place = place_for(inference,
                                        named ? (struct ss_key){symbol.address, UINT64_MAX}
                                              : (struct ss_key){root->owner, root->kind},
                                        &holder->index);

    if (!place)
        return false;
    if (!named)
        symbol = (struct ss_symbol){.address = root->start,
                                    .size = root->kind == SS_ROOT_GLOBAL ? 0 : root->bytes};
    *place = (struct ss_keeper){
        place->key,
        symbol.address,
        symbol.name,
        symbol.module,
        root,
        symbol.name ? ss_facts_outside(inference, symbol.address) : (struct ss_facts){0}};
    holder->spot.start = symbol.address;
    /* Where only the module is known, the next word may lie in one of its variables. */
    holder->spot.size = named && !symbol.name ? 0 : symbol.size;
    return true;
}

static void read_root(struct ss_search *search, struct ss_holder *holder,
                      const struct ss_root *root)
{
    uint64_t words[CHUNK];

    if (root->thread) {
        ss_claim_words(search, holder, 0, root->thread->registers, root->bytes / 8);
        return;
    }
    for (uint64_t at = root->start, end = at + root->bytes, count;
         (root->holds_objects || root->kind == SS_ROOT_GLOBAL) && at < end; at += 8 * count) {
        count = SS_MIN((end - at) / 8, CHUNK - at / 8 % CHUNK);
        ss_claim_words(search, holder, at, words,
                       ss_fetch_words(search->inference, at, words, count));
    }
}

void ss_claim_run(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                  uint64_t value)
{
    struct ss_run *run = value % 4096 < LARGEST_HEADER ? ss_vec_around(&search->runs, value) : NULL;
    uint32_t index;

    if (!run || run->claimed || value - run->start >= LARGEST_HEADER ||
        (holder->root &&
         (holder->root->kind > SS_ROOT_GLOBAL && holder->root->kind != SS_ROOT_MAPPING)) ||
        (holder->root && !ss_settle_place(search, holder, address)))
        return;

    /* The kernel's own record of a mapping is not its user. */
    const struct ss_facts *own =
        holder->held == SS_HELD_BY_OBJECT ? &search->inference->facts[holder->index] : NULL;

    if (own && ss_is_among(ss_record(search->inference->catalog, own->type)->name,
                           search->inference->lore->bookkeeping))
        return;

    struct ss_keeper *place =
        place_for(search->inference, (struct ss_key){run->start, UINT64_MAX - 1}, &index);

    if (!place)
        return;
    run->claimed = true;
    *place = (struct ss_keeper){
        place->key, run->start, .root = run->first,
        .facts = {.held = holder->held,
                  .holder = holder->index,
                  .via = SS_MIN(address - holder->spot.start, SS_NO_MEMBER - 1)}};
    ss_note_node(search->inference, &search->claimed_runs, index);
}

void ss_read_claimed_runs(struct ss_search *search)
{
    const struct ss_roots *roots = &search->inference->graph->roots;

    while (search->claimed_runs.count) {
        uint32_t index = search->claimed_runs.at[--search->claimed_runs.count];
        struct ss_keeper place = *ss_place_at(search->inference, index);
        const struct ss_run *run = ss_vec_around(&search->runs, place.start);
        struct ss_holder holder = {
            SS_HELD_BY_PLACE, index, {SS_NO_NODE, UINT32_MAX, run->start}, .lenient = true};

        for (const struct ss_root *root = run->first;
             root < roots->list.at + roots->list.count && root->kind == SS_ROOT_MAPPING &&
             root->start < run->end;
             root++)
            read_root(search, &holder, root);
    }
}

static bool is_named(struct ss_inference *inference, const struct ss_root *root)
{
    struct ss_symbol symbol;

    return root->kind == SS_ROOT_GLOBAL ||
           (root->kind == SS_ROOT_MAPPING &&
            ss_symbol_at(inference->heap->host->symbols, root->start, &symbol));
}

/* The roots are sorted by kind, then by address. */
static void find_runs(struct ss_search *search)
{
    struct ss_run *run = NULL;

    ss_vec_each(root, &search->inference->graph->roots.list) {
        if (root->kind != SS_ROOT_MAPPING || is_named(search->inference, root))
            continue;
        if (!run || run->end != root->start) {
            if (!ss_got(search->inference, run = ss_vec_add(&search->runs)))
                return;
            *run = (struct ss_run){.start = root->start, .first = root};
        }
        run->end = root->start + root->bytes;
    }
}

enum rank {
    MODULES, /* what both a module and the kernel point to is more likely the module's */
    GLOBALS,
    NAMELESS,
    FLEETING
};

static enum rank rank_of(const struct ss_root *root, const struct ss_run *run)
{
    if (root->kind == SS_ROOT_GLOBAL)
        return GLOBALS;
    if (root->kind == SS_ROOT_MAPPING && !run)
        return MODULES;
    return root->kind == SS_ROOT_STACK || root->kind == SS_ROOT_REGISTER ? FLEETING : NAMELESS;
}

static void read_roots(struct ss_search *search, enum rank rank, bool lenient)
{
    struct ss_inference *inference = search->inference;

    ss_vec_each(root, &inference->graph->roots.list) {
        const struct ss_run *run =
            root->kind == SS_ROOT_MAPPING ? ss_vec_around(&search->runs, root->start) : NULL;
        struct ss_holder holder = {SS_HELD_BY_PLACE, .spot = {SS_NO_NODE, UINT32_MAX}, .root = root,
                                   .named = rank <= GLOBALS, .lenient = lenient};

        if (rank == rank_of(root, run) && !(run && run->claimed) && !inference->failed)
            read_root(search, &holder, root);
    }
}

static void claim_anchors(struct ss_search *search)
{
    struct ss_inference *inference = search->inference;
    const struct ss_blocks *blocks = &inference->graph->blocks;

    for (const struct ss_block *block = blocks->at; block < blocks->at + blocks->count; block++) {
        bool ruled =
            block->grid < inference->heap->caches.count && inference->bins[block->grid].ruled;

        for (uint32_t node = block->node; node < block[1].node; node++) {
            struct ss_facts *facts = &inference->facts[node];

            if (ss_mark_of(inference->graph, node) <= SS_IGNORED)
                continue;
            if (ruled)
                facts->held = SS_PENDING;
            else if (ss_anchor_of(inference, facts, &(uint32_t){0}))
                ss_claim(search, node, (struct ss_facts){.held = SS_TOP});
        }
    }
}

static void claim_reachable(struct ss_search *search)
{
    struct ss_inference *inference = search->inference;

    find_runs(search);
    claim_anchors(search);
    read_roots(search, MODULES, false);
    read_roots(search, GLOBALS, false);
    ss_spread_claims(search);
    /* Only now, so that an open file goes to its task and not to its inode. */
    for (uint32_t node = 0; node < inference->graph->blocks.nodes; node++)
        if (inference->facts[node].held == SS_PENDING)
            ss_note_node(inference, &search->queue, node);
    ss_spread_claims(search);
    read_roots(search, MODULES, true);
    read_roots(search, GLOBALS, true);
    ss_spread_claims(search);
    read_roots(search, NAMELESS, false);
    ss_claim_deferred(search);
    read_roots(search, FLEETING, false);
    ss_spread_claims(search);
    if (search->passed_over) {
        read_roots(search, NAMELESS, true);
        read_roots(search, FLEETING, true);
    }
    ss_claim_deferred(search);
}

/* Direct leaks first. What they leave is cycles, each of which is cut at its first object. */
static void claim_lost(struct ss_search *search)
{
    struct ss_inference *inference = search->inference;

    search->lost = true;
    search->runs.count = 0;
    for (enum ss_mark mark = SS_UNREACHED; mark <= SS_INDIRECT; mark++) {
        for (uint32_t node = 0; node < inference->graph->blocks.nodes && !inference->failed;
             node++) {
            if (ss_mark_of(inference->graph, node) != mark || inference->facts[node].held)
                continue;
            ss_claim(search, node, (struct ss_facts){.held = SS_LOST});
            if (mark == SS_INDIRECT)
                ss_claim_deferred(search);
        }
        ss_claim_deferred(search);
    }
}

void ss_find_holders(struct ss_inference *inference)
{
    struct ss_search search = {inference};

    if (inference->extent == SS_EXTENT_ALL && !inference->failed)
        claim_reachable(&search);
    claim_lost(&search);
    ss_vec_free(&search.queue);
    ss_vec_free(&search.siblings);
    ss_vec_free(&search.deferred);
    ss_vec_free(&search.runs);
    ss_vec_free(&search.claimed_runs);
}
