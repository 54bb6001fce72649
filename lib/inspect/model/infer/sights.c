/* What each word of an object looks like, before any type is tried on it. */
#include <ctype.h>

#include "model/infer/fit.h"

enum {
    SEEN = 1 << 12,
    LOWEST_ADDRESS = 1 << 16,
    MAX_ERRNO = 4095,
    ZERO_SIZE_POINTER = 16,
    LIST_POISON = 0xdead, /* in the top bits */
    PROBE_WORDS = 6,
};

/* Objects point to the same few symbols over and over. */
struct ss_seen {
    uint64_t value;
    uint8_t kind;
    bool is_text, is_operations;
    const char *symbol, *module;
};

static bool is_mark(uint64_t value)
{
    return value >= -(uint64_t)MAX_ERRNO || value == ZERO_SIZE_POINTER ||
           value >> 48 == LIST_POISON;
}

static bool is_unset(uint64_t value)
{
    return !value || value == SS_REPEAT(SS_POISON_FREE) || value == SS_REPEAT(SS_RED_LIVE) ||
           value == SS_REPEAT(SS_POISON_PADDING);
}

static bool starts_text(struct ss_source *source, uint64_t address)
{
    char text[8] = "";
    size_t length = 0;

    ss_read_string(source, address, text, sizeof(text));
    while (text[length] > 0 && isprint(text[length]))
        length++;
    return length >= 2 && !text[length];
}

static bool starts_functions(struct ss_inference *inference, uint64_t address)
{
    uint64_t words[PROBE_WORDS];
    struct ss_symbol symbol;
    int balance = 0;

    for (size_t i = ss_fetch_words(inference, address, words, PROBE_WORDS); i--;)
        if (words[i])
            balance += ss_symbol_at(inference->heap->host->symbols, words[i], &symbol) &&
                               symbol.is_function
                           ? 1
                           : -1;
    return balance > 0;
}

/* A dump leaves out users' pages, so an address among the heap's own need not be readable. */
static bool is_memory(struct ss_inference *inference, uint64_t value)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;
    uint64_t word;

    return value - blocks->low < blocks->range ||
           ss_fetch_words(inference, value & ~7ULL, &word, 1);
}

static struct ss_seen look_outside(struct ss_inference *inference, uint64_t value)
{
    struct ss_host *host = inference->heap->host;
    struct ss_seen seen = {value, SS_SIGHT_NUMBER};
    struct ss_symbol symbol;

    if (!ss_symbol_at(host->symbols, value, &symbol)) {
        seen.kind = is_memory(inference, value) ? SS_SIGHT_MEMORY : SS_SIGHT_NUMBER;
        return seen;
    }
    seen.kind = symbol.is_function ? SS_SIGHT_FUNCTION : SS_SIGHT_GLOBAL;
    seen.symbol = symbol.address == value ? symbol.name : NULL;
    seen.module = symbol.module;
    if (!symbol.is_function) {
        seen.is_text = starts_text(host->source, value);
        seen.is_operations = !seen.is_text && starts_functions(inference, value);
    }
    return seen;
}

static void see_outside(struct ss_inference *inference, struct ss_sight *sight)
{
    struct ss_work *work = inference->work;

    if (!work->seen && !ss_got(inference, work->seen = calloc(SEEN, sizeof(*work->seen))))
        return;

    struct ss_seen *seen = &work->seen[ss_hash(0, sight->value) % SEEN];

    if (seen->value != sight->value)
        *seen = look_outside(inference, sight->value);
    sight->kind = seen->kind;
    sight->is_text = seen->is_text;
    sight->is_operations = seen->is_operations;
    sight->symbol = seen->symbol;
    sight->module = seen->module;
    if (seen->kind >= SS_SIGHT_GLOBAL)
        sight->facts = ss_facts_outside(inference, sight->value);
}

/* Most numbers are ruled out by their top byte, which every address shares with the heap. */
static bool may_be_address(const struct ss_inference *inference, uint64_t value)
{
    return value >= LOWEST_ADDRESS &&
           (value | inference->heap->host->tag_mask) >> 56 == inference->graph->blocks.low >> 56;
}

static void see(struct ss_inference *inference, const struct ss_spot *own, uint64_t value,
                struct ss_sight *sight)
{
    *sight = (struct ss_sight){.kind = is_unset(value)  ? SS_SIGHT_ZERO
                                       : is_mark(value) ? SS_SIGHT_MARK
                                                        : SS_SIGHT_NUMBER,
                               .value = value};
    if (sight->kind != SS_SIGHT_NUMBER || !may_be_address(inference, value))
        return;
    if (value - own->start < own->size) {
        sight->kind = SS_SIGHT_SELF;
        sight->spot.offset = value - own->start;
    } else if (ss_spot_at(inference, value, &sight->spot)) {
        sight->kind = ss_is_live(inference, sight->spot.node) ? SS_SIGHT_OBJECT : SS_SIGHT_FREED;
        sight->facts = inference->facts[sight->spot.node];
    } else {
        see_outside(inference, sight);
    }
}

bool ss_take_picture(struct ss_inference *inference, const struct ss_spot *spot, uint64_t bytes,
                     struct ss_picture *picture)
{
    uint64_t words[SS_MAX_SIGHTS];

    bytes = SS_MIN(bytes, spot->size - spot->offset);
    picture->spot = *spot;
    picture->rings_known = false;
    picture->count = ss_fetch_words(inference, spot->start + spot->offset, words,
                                    SS_MIN((bytes + 7) / 8, (uint64_t)SS_MAX_SIGHTS));
    for (size_t i = 0; i < picture->count; i++)
        see(inference, spot, words[i], &picture->at[i]);
    ss_order_sights(picture);
    return picture->count;
}

void ss_order_sights(struct ss_picture *picture)
{
    size_t filled = 0;

    for (size_t i = 0; i < picture->count; i++)
        if (picture->at[i].kind >= SS_SIGHT_FREED)
            picture->order[filled++] = i;
    picture->addresses = filled;
    for (size_t i = 0; i < picture->count; i++)
        if (picture->at[i].kind == SS_SIGHT_NUMBER || picture->at[i].kind == SS_SIGHT_MARK)
            picture->order[filled++] = i;
    picture->filled = filled;
}

void ss_find_rings(struct ss_inference *inference, struct ss_picture *picture)
{
    uint64_t base = picture->spot.start + picture->spot.offset, links[2];
    uint64_t tag = inference->heap->host->tag_mask;

    picture->rings_known = true;
    for (size_t i = 0; i < picture->count; i++) {
        struct ss_sight *sight = &picture->at[i];

        if (sight->kind == SS_SIGHT_OBJECT && !sight->facts.how)
            sight->is_text = starts_text(inference->heap->source, sight->value);
        sight->ring = i + 1 < picture->count && sight->kind > SS_SIGHT_FREED &&
                      sight[1].kind > SS_SIGHT_FREED &&
                      ss_fetch_words(inference, sight->value, links, 2) == 2 &&
                      (links[1] | tag) == base + 8 * i;
    }
}
