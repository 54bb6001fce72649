/*
 * Tells the objects of one cache apart by what they contain.
 *
 * A sample of the cache yields its traits: words that many objects have at one offset. An object's
 * signature is the set of its traits of the most telling kind. Rare words are no traits, so data
 * and stale bytes do not split a group.
 */
#ifndef SS_ANSWERS_OWNERS_CONTENTS_H
#define SS_ANSWERS_OWNERS_CONTENTS_H

#include "model/roots/blocks.h"
#include "model/slots.h"

/* The most telling first. */
enum ss_trait_kind {
    SS_TRAIT_SYMBOL, /* points into a function or variable */
    SS_TRAIT_CACHE,  /* points into an object of some cache */
    SS_TRAIT_VALUE,  /* any other word but 0 */
    SS_TRAIT_KINDS
};

enum {
    SS_MAX_TRAITS = 128
};

struct ss_trait {
    enum ss_trait_kind kind;
    uint32_t offset;
    uint64_t low, width; /* the word's range; for a cache, its index and 1 */
};

struct ss_traits {
    size_t count;
    struct ss_trait at[SS_MAX_TRAITS]; /* by offset */
};

struct ss_contents {
    struct ss_heap *heap;
    const struct ss_blocks *blocks;
    struct ss_traits **traits;        /* for each cache, once sampled */
    uint32_t *first_slab, *next_slab; /* each cache's slabs as a chain of indices plus 1 */
    struct ss_slots *slots;
};

bool ss_contents_init(struct ss_contents *contents, struct ss_heap *heap,
                      const struct ss_blocks *blocks);
void ss_contents_deinit(struct ss_contents *contents);

/* NULL when memory runs out. */
const struct ss_traits *ss_traits_of(struct ss_contents *contents, const struct ss_cache *cache);

/* Says in `has` which of the traits an object has. The signature is 0 if it has none that is as
 * good as `weakest`. */
uint64_t ss_signature(const struct ss_contents *contents, const struct ss_traits *traits,
                      const uint8_t *object, enum ss_trait_kind weakest, bool has[SS_MAX_TRAITS]);

#endif
