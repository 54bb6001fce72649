/*
 * Gives each object one holder: the first that a breadth-first search comes to it from.
 *
 * Strict dominators would say little here. A kernel links most objects in several ways, and a
 * conservative scan adds stale pointers, so nearly everything would be held by "several roots".
 *
 * A list or tree belongs to its head: its items get the head's holder, not each other. An item that
 * is reached in some other way must not take its neighbours along, so it is deferred, like a word
 * that its type says is no pointer. Deferred words count only once the better ones have been used.
 */
#include "model/infer/holders.h"

#include "model/infer/paths.h"

enum {
    CHUNK = 512,
    MOST_MISSES = 32, /* so many pairs that are no list_head make an array: each costs a read */
    INSIDE = 8,       /* a pointer this far into an object is more than a tagged one to it */
};

static bool is_free_to_claim(const struct ss_search *search, uint32_t node)
{
    enum ss_mark mark = ss_mark_of(search->inference->graph, node);

    return !search->inference->facts[node].held &&
           (search->lost ? mark <= SS_INDIRECT : mark > SS_IGNORED);
}

static void set_holder(struct ss_facts *facts, struct ss_facts claim)
{
    facts->held = claim.held;
    facts->holder = claim.holder;
    facts->via = claim.via;
    facts->entry = claim.entry;
    facts->linked = claim.linked;
}

void ss_claim(struct ss_search *search, uint32_t node, struct ss_facts claim)
{
    set_holder(&search->inference->facts[node], claim);
    ss_note_node(search->inference, &search->queue, node);
}

static void claim_for(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                      const struct ss_spot *target, bool linked)
{
    if (holder->root && !ss_settle_place(search, holder, address))
        return;
    ss_claim(search, target->node,
             (struct ss_facts){.held = holder->held,
                               .holder = holder->index,
                               .linked = linked,
                               .via = SS_MIN(address - holder->spot.start, SS_NO_MEMBER - 1),
                               .entry = SS_MIN(target->offset, UINT16_MAX)});
}

static void claim_sibling(struct ss_search *search, const struct ss_holder *holder,
                          const struct ss_spot *target)
{
    struct ss_facts *facts = search->inference->facts, *own = &facts[holder->index];

    own->linked = true;
    set_holder(&facts[target->node], *own);
    ss_note_node(search->inference, &search->siblings, target->node);
}

static void defer(struct ss_search *search, const struct ss_holder *holder)
{
    struct ss_facts *facts = &search->inference->facts[holder->index];

    if (!facts->deferred)
        ss_note_node(search->inference, &search->deferred, holder->index);
    facts->deferred = true;
}

static bool links_back(struct ss_inference *inference, uint64_t next, uint64_t address)
{
    uint64_t links[2];

    return ss_fetch_words(inference, next, links, 2) == 2 &&
           (links[1] | inference->heap->host->tag_mask) == address;
}

static bool is_alike(const struct ss_spot *a, const struct ss_spot *b)
{
    return a->grid == b->grid && a->offset == b->offset;
}

static bool is_general(const struct ss_inference *inference, const struct ss_spot *spot)
{
    return !ss_cache_of_spot(inference, spot) || inference->bins[spot->grid].general;
}

/*
 * A ring of unlike things is a register of them, such as that of all devices, and does not own
 * them. Each entry must point back to the one before, so the walk ends at the head or at a break.
 */
static void claim_ring(struct ss_search *search, struct ss_holder *holder, uint64_t head,
                       const struct ss_spot *first)
{
    struct ss_inference *inference = search->inference;
    uint64_t tag = inference->heap->host->tag_mask, links[2];
    uint64_t before = head, at = head, next = first->start + first->offset;
    struct ss_spot spot;

    for (; next != head && ss_fetch_words(inference, next, links, 2) == 2 &&
           (links[1] | tag) == at && ss_goes_on(inference, "finding holders", 0, 0);
         before = at, at = next, next = links[0] | tag) {
        bool is_object = ss_spot_at(inference, next, &spot);

        if (!holder->lenient && is_object && !is_alike(&spot, first) &&
            !(spot.offset == first->offset && is_general(inference, &spot) &&
              is_general(inference, first)))
            return;
        if (is_object && is_free_to_claim(search, spot.node))
            claim_for(search, holder, head, &spot, true);
    }
    /* A dead frame or page may hold what once was a head. */
    if (next != head && at != head && !search->lost &&
        (holder->named || holder->held == SS_HELD_BY_OBJECT)) {
        ss_note_break(inference, head, at, next);
        ss_note_break(inference, head, before, at);
    }
}

static struct ss_word word_in(struct ss_inference *inference, const struct ss_holder *holder,
                              uint64_t offset)
{
    const struct ss_facts *facts =
        holder->held == SS_HELD_BY_OBJECT ? &inference->facts[holder->index] : NULL;

    if (!facts || !ss_is_typed(facts))
        return (struct ss_word){SS_WORD_UNION};

    struct ss_word word = ss_word_of(inference->catalog, facts->type, facts->array, offset);

    /* Private data may lie behind a struct that is far smaller than its object. */
    if (word.kind == SS_WORD_PADDING &&
        2 * ss_record(inference->catalog, facts->type)->size <= holder->spot.size)
        word.kind = SS_WORD_UNION;
    return word;
}

/* An odd number or address ends a hash chain. Text is odd half of the time, too. */
static bool is_end_mark(const struct ss_inference *inference, uint64_t value)
{
    return value & 1 && (value <= UINT32_MAX || inference->heap->host->is_kernel);
}

/* Whether a pointer to a like object is a link of one list or tree. */
static bool continues_chain(struct ss_inference *inference, const struct ss_holder *holder,
                            uint64_t offset, const struct ss_spot *target)
{
    const struct ss_facts *own = &inference->facts[holder->index],
                          *its = &inference->facts[target->node];
    struct ss_word word = word_in(inference, holder, offset);
    struct ss_spot further;
    uint64_t value;

    if (own->held == SS_TOP || target->grid != holder->spot.grid)
        return false;
    if (ss_is_typed(own) && ss_is_typed(its))
        return own->type == its->type;
    if (word.kind == SS_WORD_POINTER)
        return word.target == own->type;
    return word.kind != SS_WORD_OPAQUE &&
           ss_fetch_words(inference, target->start + offset, &value, 1) &&
           (holder->lenient || !value || (offset && offset == target->offset) ||
            is_end_mark(inference, value) ||
            (ss_spot_at(inference, value, &further) && is_alike(&further, target)));
}

/* Where the direct map starts at 0, an ordinary number lands in the middle of some object. */
static bool may_be_number(struct ss_word word, const struct ss_spot *target)
{
    return word.kind < SS_WORD_POINTER ||
           (word.kind == SS_WORD_UNION && target->start <= UINT32_MAX && target->offset >= INSIDE);
}

static void claim_from_object(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                              const struct ss_spot *target, bool in_ring)
{
    struct ss_inference *inference = search->inference;
    uint64_t offset = address - holder->spot.start;
    struct ss_word word = word_in(inference, holder, offset);
    bool chain = continues_chain(inference, holder, offset, target);

    if (!holder->lenient &&
        (in_ring || may_be_number(word, target) ||
         (!chain && (word.kind == SS_WORD_LIST ||
                     (word.kind == SS_WORD_LINK && target->grid != holder->spot.grid))) ||
         (chain && target->offset != inference->facts[holder->index].entry)))
        defer(search, holder);
    else if (chain)
        claim_sibling(search, holder, target);
    else
        claim_for(search, holder, address, target, false);
}

/* A variable that is only a pointer is named after its object; a member of a larger one is not. */
static void prefer_plain_variable(struct ss_search *search, struct ss_holder *holder,
                                  uint64_t address, uint32_t node)
{
    struct ss_facts *facts = &search->inference->facts[node];

    if (facts->held == SS_HELD_BY_PLACE && facts->via && ss_settle_place(search, holder, address) &&
        holder->spot.start == address && holder->spot.size == 8 &&
        ss_place_at(search->inference, holder->index)->module ==
            ss_place_at(search->inference, facts->holder)->module)
        set_holder(facts, (struct ss_facts){.held = SS_HELD_BY_PLACE, .holder = holder->index});
}

static bool is_ruled(const struct ss_inference *inference, uint64_t value)
{
    const struct ss_block *block = ss_block_around(&inference->graph->blocks, value);

    return block && block->grid < inference->heap->caches.count &&
           inference->bins[block->grid].ruled;
}

/* Claims the items if a pair of words is the head of a list. Returns whether it is any list_head.
 */
static bool try_ring(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                     const struct ss_spot *first, uint64_t second)
{
    struct ss_inference *inference = search->inference;
    struct ss_spot own = holder->spot, last = {.grid = UINT32_MAX};
    bool open = is_free_to_claim(search, first->node);

    own.offset = address - own.start;
    if (ss_spot_at(inference, second, &last))
        open |= is_free_to_claim(search, last.node);

    bool is_item =
        holder->held == SS_HELD_BY_OBJECT && (is_alike(&own, first) || is_alike(&own, &last));
    bool is_head =
        !is_item &&
        (holder->lenient ? open : last.grid != UINT32_MAX && first->offset == last.offset);

    if (is_head)
        claim_ring(search, holder, address, first);
    return open && links_back(inference, first->start + first->offset, address);
}

/* A large table leads all over the heap, and each entry would wait for its target's record. */
static void prefetch_targets(const struct ss_inference *inference, const uint64_t *words)
{
    const struct ss_graph *graph = inference->graph;
    uint64_t tag = inference->heap->host->tag_mask;

    /* To gcc, a function that only prefetches does nothing, and it drops the call. */
    __asm__ volatile("");
    for (size_t i = 0; i < CHUNK; i++)
        __builtin_prefetch(ss_block_around(&graph->blocks, words[i] | tag));
    for (size_t i = 0; i < CHUNK; i++) {
        uint32_t node = ss_node_around(&graph->blocks, words[i] | tag);

        if (node == SS_NO_NODE)
            continue;
        __builtin_prefetch(&inference->facts[node], 1, 2);
        __builtin_prefetch((const void *)&graph->marks[node], 0, 2);
    }
}

void ss_claim_words(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                    const uint64_t *words, size_t count)
{
    struct ss_inference *inference = search->inference;
    uint64_t tag = inference->heap->host->tag_mask;
    size_t ring_end = 0, misses = holder->is_array ? MOST_MISSES - 1 : 0;
    struct ss_spot target;

    if (holder->is_array && count == CHUNK)
        prefetch_targets(inference, words);
    for (size_t i = 0; i < count; i++, address += 8) {
        if (!words[i] || (!search->lost && is_ruled(inference, words[i] | tag)))
            continue;
        if (!ss_spot_at(inference, words[i], &target)) {
            ss_claim_run(search, holder, address, words[i] | tag);
            continue;
        }
        if (target.node == holder->spot.node)
            continue;
        if (i + 1 < count && words[i + 1] >> 48 == words[i] >> 48 && misses < MOST_MISSES) {
            bool ring = try_ring(search, holder, address, &target, words[i + 1]);

            ring_end = ring ? i + 2 : ring_end;
            misses = ring || target.offset ? 0 : misses + 1;
        }
        if (holder->named && !holder->lenient && !target.offset)
            prefer_plain_variable(search, holder, address, target.node);
        if (!is_free_to_claim(search, target.node))
            continue;
        if (holder->held == SS_HELD_BY_OBJECT)
            claim_from_object(search, holder, address, &target, i < ring_end);
        else if (holder->lenient || (i >= ring_end && (target.offset < INSIDE || !holder->named)))
            claim_for(search, holder, address, &target, false);
        else
            search->passed_over |= !holder->named;
    }
    holder->is_array = holder->held == SS_HELD_BY_OBJECT && misses == MOST_MISSES;
}

/* A dentry or an inode belongs to the superblock that it names. */
static void apply_rule(struct ss_inference *inference, const struct ss_spot *spot)
{
    struct ss_facts claim = {.held = SS_TOP};
    struct ss_spot owner;
    uint64_t value;

    if (ss_fetch_words(inference, spot->start + inference->bins[spot->grid].rule_offset, &value,
                       1) &&
        ss_spot_at(inference, value, &owner) && inference->facts[owner.node].held == SS_TOP &&
        owner.grid != spot->grid)
        claim = (struct ss_facts){
            .held = SS_HELD_BY_OBJECT, .holder = owner.node, .via = SS_NO_MEMBER, .linked = true};
    set_holder(&inference->facts[spot->node], claim);
}

static uint64_t bytes_to_read(struct ss_inference *inference, const struct ss_spot *spot)
{
    const struct ss_graph *graph = inference->graph;
    const struct ss_cache *cache = ss_cache_of_spot(inference, spot);
    uint64_t owner;

    return cache && ss_may_hold_sheaves(graph, cache) &&
                   ss_fetch_words(inference, spot->start + graph->sheaf_cache.offset, &owner, 1) &&
                   ss_is_sheaf(graph, cache, owner)
               ? graph->sheaf_objects.offset
               : spot->size;
}

static void read_object(struct ss_search *search, uint32_t node, bool lenient)
{
    struct ss_inference *inference = search->inference;
    struct ss_holder holder = {SS_HELD_BY_OBJECT, node, ss_spot_of(inference, node),
                               .lenient = lenient};
    uint64_t words[CHUNK], start = holder.spot.start + (-holder.spot.start & 7);
    uint64_t end = holder.spot.start + bytes_to_read(inference, &holder.spot);

    if (inference->facts[node].held == SS_PENDING)
        apply_rule(inference, &holder.spot);
    for (uint64_t at = start, count; at + 8 <= end; at += 8 * count) {
        count = SS_MIN((end - at) / 8, (uint64_t)CHUNK);
        ss_claim_words(search, &holder, at, words, ss_fetch_words(inference, at, words, count));
    }
}

static void read_with_siblings(struct ss_search *search, uint32_t node, bool lenient)
{
    read_object(search, node, lenient);
    while (search->siblings.count && ss_goes_on(search->inference, "finding holders", 0, 0))
        read_object(search, search->siblings.at[--search->siblings.count], lenient);
}

void ss_spread_claims(struct ss_search *search)
{
    ss_numbers level = {0}, spare;

    while (!search->inference->failed && (search->queue.count || search->claimed_runs.count)) {
        ss_read_claimed_runs(search);
        spare = level, level = search->queue, search->queue = spare;
        search->queue.count = 0;
        ss_sort_nodes(level.at, level.count);
        for (size_t i = 0;
             i < level.count && ss_goes_on(search->inference, "finding holders", i, level.count);
             i++)
            read_with_siblings(search, level.at[i], false);
    }
    ss_vec_free(&level);
}

void ss_claim_deferred(struct ss_search *search)
{
    ss_spread_claims(search);
    for (size_t done = 0; done < search->deferred.count && !search->inference->failed;) {
        for (size_t end = search->deferred.count; done < end; done++)
            read_with_siblings(search, search->deferred.at[done], true);
        ss_spread_claims(search);
    }
    search->deferred.count = 0;
}
