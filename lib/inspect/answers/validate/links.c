/*
 * Traces a bad free pointer to the object that was written to.
 *
 * The allocator hands that object out again and keeps the value, as the head of a CPU's freelist or
 * in a sheaf. Later frees copy it into the links of innocent objects. So the object is looked for:
 * its stored link decodes to the value. A hardened freelist gives a second clue, which lasts even
 * when the new owner has overwritten the link. The value encodes to another word for each slot, and
 * only for the right one is that a word which code would write: a pointer, a small number, a fill.
 */
#include "answers/validate/survey.h"
#include "model/allocator.h"

enum {
    MAX_TRACED = 100,
    MAX_SLABS = 1 << 16, /* searched for a value that has left its slab */
};

/* The weakest first. */
enum clue {
    SHORT = 1, /* the word has 48 bits, like a time in nanoseconds; 1 in 32,768 has by chance */
    STORED = 2,
    ORDINARY = 4,
};

struct suspect {
    uint64_t object;
    unsigned clues, equals; /* the best clues seen, and how many slots have them */
};

static bool fits(uint64_t word, int bits)
{
    return !(word >> bits) || !(~word >> bits);
}

static bool is_ordinary(struct ss_heap *heap, uint64_t word)
{
    struct ss_symbol symbol;
    struct ss_page page;

    if (fits(word, 40) || ss_is_list_poison(word) || word == SS_REPEAT((uint8_t)word))
        return true;
    heap->host->ops->page_at(heap->host, word, &page);
    return (page.kind != SS_PAGE_NONE && page.kind != SS_PAGE_UNREADABLE) ||
           ss_symbol_at(heap->host->symbols, word, &symbol);
}

static void search_slab(struct ss_heap *heap, const struct ss_slab *slab, uint64_t value,
                        bool infer, struct suspect *best)
{
    const struct ss_cache *cache = ss_cache_of(heap, slab);

    for (uint32_t slot = 0; slot < slab->objects; slot++) {
        uint64_t object = ss_object_at(cache, slab, slot), at = object + cache->link_offset, word;
        unsigned clues = 0;

        if (ss_read64(heap->source, at, &word) && ss_recode_link(heap, cache, at, word) == value)
            clues = STORED;
        if ((clues || infer) && heap->mangling == SS_LINK_XOR_SWAP) {
            word = ss_recode_link(heap, cache, at, value);
            clues |= is_ordinary(heap, word) ? ORDINARY : fits(word, 48) ? SHORT : 0;
        }
        if (clues > best->clues)
            *best = (struct suspect){object, clues};
        best->equals += clues == best->clues;
    }
}

/* Over a whole cache, many slots would give an ordinary word: only a stored link counts there. */
static struct suspect search(struct ss_heap *heap, const struct ss_cache *cache,
                             const struct ss_slab *home, uint64_t value)
{
    struct suspect best = {0};
    size_t left = MAX_SLABS;

    if (home) {
        search_slab(heap, home, value, true, &best);
        return best;
    }
    ss_vec_each(slab, &heap->slabs)
        if (ss_cache_of(heap, slab) == cache && left && left--)
            search_slab(heap, slab, value, false, &best);
    return best;
}

bool ss_find_link(struct ss_heap *heap, const struct ss_cache *cache, const struct ss_slab *slab,
                  uint64_t value, struct ss_symptom *symptom)
{
    struct suspect best = search(heap, cache, slab, value);

    if (!best.clues || best.equals != 1 || best.object == symptom->object)
        return false;
    symptom->seen_at = symptom->start;
    symptom->inferred = !(best.clues & STORED);
    symptom->object = best.object;
    symptom->slab = ss_slab_around(heap, best.object)->descriptor;
    symptom->start = best.object + cache->link_offset;
    symptom->end = symptom->start + sizeof(uint64_t);
    symptom->written = ss_recode_link(heap, cache, symptom->start, value);
    return true;
}

static void trace(struct ss_heap *heap, const struct ss_cache *cache, struct ss_symptom *symptom)
{
    uint64_t value;

    if (!ss_read64(heap->source, symptom->start, &value))
        return;
    if (symptom->object) {
        symptom->written = value;
        value = ss_recode_link(heap, cache, symptom->start, value);
    }
    ss_find_link(heap, cache, ss_slab_by_descriptor(heap, symptom->slab), value, symptom);
}

void ss_trace_links(struct ss_survey *survey, struct ss_heap *heap)
{
    size_t left = MAX_TRACED;

    ss_vec_each(symptom, &survey->symptoms) {
        const struct ss_cache *cache = ss_cache_at(heap, symptom->cache);

        if (symptom->kind == SS_BAD_FREEPOINTER && !symptom->in_flight && symptom->found && cache &&
            cache->has_link && !cache->unusable && left && left--)
            trace(heap, cache, symptom);
    }
}
