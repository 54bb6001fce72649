#include "answers/owners/contents.h"

#include "base/table.h"

enum {
    SAMPLE_OBJECTS = 2048,
    SAMPLE_BYTES = 1024, /* of each object */
    RARE = 50,           /* a trait is in at least one of this many objects */
    LOWEST_ADDRESS = 4096,
    LARGEST_SYMBOL = 16 << 10,
};

#define NO_CACHE UINT64_MAX

struct candidate {
    struct ss_key key;
    struct ss_trait trait;
    uint32_t count;
};

bool ss_contents_init(struct ss_contents *contents, struct ss_heap *heap,
                      const struct ss_blocks *blocks)
{
    *contents = (struct ss_contents){
        .heap = heap,
        .blocks = blocks,
        .traits = calloc(heap->caches.count + 1, sizeof(*contents->traits)),
        .first_slab = calloc(heap->caches.count + 1, sizeof(uint32_t)),
        .next_slab = calloc(heap->slabs.count + 1, sizeof(uint32_t)),
        .slots = ss_slots_create(),
    };
    if (!contents->traits || !contents->first_slab || !contents->next_slab || !contents->slots)
        return ss_no_memory(heap->log);
    for (size_t i = 0; i < heap->slabs.count; i++) {
        uint32_t *first = &contents->first_slab[heap->slabs.at[i].cache];

        contents->next_slab[i] = *first;
        *first = i + 1;
    }
    return true;
}

void ss_contents_deinit(struct ss_contents *contents)
{
    for (size_t i = 0; contents->traits && i < contents->heap->caches.count; i++)
        free(contents->traits[i]);
    free(contents->traits);
    free(contents->first_slab);
    free(contents->next_slab);
    ss_slots_destroy(contents->slots);
}

static uint64_t cache_behind(const struct ss_contents *contents, uint64_t word)
{
    const struct ss_heap *heap = contents->heap;
    const struct ss_block *block = ss_block_around(contents->blocks, word | heap->host->tag_mask);
    size_t index = block ? (size_t)(block - contents->blocks->at) : SIZE_MAX;

    return index < heap->slabs.count ? heap->slabs.at[index].cache : NO_CACHE;
}

static struct ss_trait trait_of(const struct ss_contents *contents, uint32_t offset, uint64_t word)
{
    uint64_t cache = cache_behind(contents, word);
    struct ss_symbol symbol;

    if (cache != NO_CACHE)
        return (struct ss_trait){SS_TRAIT_CACHE, offset, cache, 1};
    if (word < LOWEST_ADDRESS || !ss_symbol_at(contents->heap->host->symbols, word, &symbol))
        return (struct ss_trait){SS_TRAIT_VALUE, offset, word, 1};
    /* kallsyms has no sizes, so there one symbol seems to cover all string literals. */
    if (symbol.name && symbol.size <= LARGEST_SYMBOL && word - symbol.address < symbol.size)
        return (struct ss_trait){SS_TRAIT_SYMBOL, offset, symbol.address, symbol.size};
    return (struct ss_trait){SS_TRAIT_SYMBOL, offset, word, 1};
}

static bool is_filler(uint64_t word)
{
    return !word || word == SS_REPEAT(SS_POISON_FREE) || word == SS_REPEAT(SS_RED_LIVE);
}

static bool count_words(const struct ss_contents *contents, struct ss_table *candidates,
                        const uint8_t *object, uint32_t size)
{
    for (uint32_t offset = 0; offset + 8 <= SS_MIN(size, SAMPLE_BYTES); offset += 8) {
        uint64_t word = ss_word(contents->heap->source, object + offset);

        if (is_filler(word))
            continue;

        struct ss_trait trait = trait_of(contents, offset, word);
        struct candidate *candidate = ss_table_get(
            candidates, (struct ss_key){(uint64_t)trait.kind << 32 | offset, trait.low});

        if (!candidate)
            return false;
        candidate->trait = trait;
        candidate->count++;
    }
    return true;
}

/* Takes objects at even steps through the cache, so that every age of its slabs has a say. */
static bool sample(struct ss_contents *contents, const struct ss_cache *cache,
                   struct ss_table *candidates, uint32_t *taken)
{
    struct ss_heap *heap = contents->heap;
    uint32_t first = contents->first_slab[cache - heap->caches.at];
    uint64_t in_use = 0, passed = 0, next = 0;

    for (uint32_t at = first; at; at = contents->next_slab[at - 1])
        in_use += heap->slabs.at[at - 1].inuse;

    uint64_t step = (in_use / SAMPLE_OBJECTS) | 1;

    for (uint32_t at = first; at; at = contents->next_slab[at - 1]) {
        const struct ss_slab *slab = &heap->slabs.at[at - 1];
        uint64_t rank = passed;

        passed += slab->inuse;
        if (next >= passed || slab->retired)
            continue;
        ss_read_slab(heap, slab, SS_PASS_BYTES, contents->slots);
        for (uint32_t slot = 0; contents->slots->bytes && slot < contents->slots->slab->objects;
             slot++) {
            if (contents->slots->state[slot] != SS_LIVE || rank++ < next)
                continue;
            next += step;
            ++*taken;
            if (!count_words(contents, candidates, ss_object_bytes(contents->slots, slot),
                             cache->object_size))
                return false;
        }
        next = SS_MAX(next, passed);
    }
    return true;
}

static int by_worth(const void *a, const void *b)
{
    const struct candidate *x = a, *y = b;

    if (x->trait.kind != y->trait.kind)
        return SS_COMPARE(x->trait.kind, y->trait.kind);
    if (x->count != y->count)
        return SS_COMPARE(y->count, x->count);
    return x->key.high != y->key.high ? SS_COMPARE(x->key.high, y->key.high)
                                      : SS_COMPARE(x->key.low, y->key.low);
}

static int by_offset(const void *a, const void *b)
{
    const struct ss_trait *x = a, *y = b;

    return x->offset != y->offset ? SS_COMPARE(x->offset, y->offset) : SS_COMPARE(x->low, y->low);
}

static void choose_traits(struct ss_table *candidates, uint32_t taken, struct ss_traits *traits)
{
    /* Symbols leave room for the other kinds. Small numbers are mostly counters, not marks. */
    static const size_t room[SS_TRAIT_KINDS] = {SS_MAX_TRAITS / 2, SS_MAX_TRAITS * 7 / 8,
                                                SS_MAX_TRAITS};

    ss_table_sort(candidates, by_worth);
    for (size_t i = 0; i < candidates->count; i++) {
        const struct candidate *candidate = ss_table_at(candidates, i);
        const struct ss_trait *trait = &candidate->trait;
        bool is_value = trait->kind == SS_TRAIT_VALUE;

        if (candidate->count * RARE >= taken && traits->count < room[trait->kind] &&
            (!is_value || (candidate->count > 1 && trait->low >= LOWEST_ADDRESS)))
            traits->at[traits->count++] = *trait;
    }
    qsort(traits->at, traits->count, sizeof(traits->at[0]), by_offset);
}

const struct ss_traits *ss_traits_of(struct ss_contents *contents, const struct ss_cache *cache)
{
    struct ss_traits **traits = &contents->traits[cache - contents->heap->caches.at];
    struct ss_table candidates = {.item_size = sizeof(struct candidate)};
    uint32_t taken = 0;

    if (*traits)
        return *traits;
    if (sample(contents, cache, &candidates, &taken) && (*traits = calloc(1, sizeof(**traits))))
        choose_traits(&candidates, taken, *traits);
    ss_table_deinit(&candidates);
    return *traits;
}

uint64_t ss_signature(const struct ss_contents *contents, const struct ss_traits *traits,
                      const uint8_t *object, enum ss_trait_kind weakest, bool has[SS_MAX_TRAITS])
{
    uint64_t signatures[SS_TRAIT_KINDS] = {0};

    for (size_t i = 0; i < traits->count; i++) {
        const struct ss_trait *trait = &traits->at[i];
        uint64_t word = ss_word(contents->heap->source, object + trait->offset);

        if (trait->kind == SS_TRAIT_CACHE)
            word = cache_behind(contents, word);
        has[i] = word - trait->low < trait->width;
        if (has[i])
            signatures[trait->kind] = ss_hash(signatures[trait->kind], i + 1);
    }
    for (enum ss_trait_kind kind = 0; kind <= weakest; kind++)
        if (signatures[kind])
            return signatures[kind];
    return 0;
}
