/*
 * The type and the holder of each live object, worked out from the heap and the debug info alone.
 *
 *   1. A cache that is named after a struct holds that struct.                         bins.c
 *   2. Types spread from those, and from variables, along typed pointers and links.    pointers.c
 *   3. A search from the globals outwards gives each object its nearest holder.        holders.c
 *   4. Objects in one collection share the type of those that have one.                peers.c
 *   5. What is left is held against every struct of its size.                          shapes.c
 *
 * Steps 4, 5 and 2 then take turns, since each new type is evidence for others. No type is given
 * unless the object's own words agree with it (fit.c), and none where two are nearly as good.
 * Allocation stacks are never consulted, so they can serve to check the result.
 */
#ifndef SS_MODEL_INFER_INFERENCE_H
#define SS_MODEL_INFER_INFERENCE_H

#include "knowledge/catalog/catalog.h"
#include "model/roots/graph.h"

/* How a type is known, the weakest first. */
enum ss_how {
    SS_UNTYPED,
    SS_BY_PART, /* only that a struct lies inside it, at `inner` */
    SS_BY_SHAPE,
    SS_BY_PEERS,
    SS_BY_POINTER,
    SS_BY_NAME,
};

enum ss_held {
    SS_UNHELD,
    SS_HELD_BY_OBJECT,
    SS_HELD_BY_PLACE,
    SS_TOP,     /* a holder in its own right, such as a task */
    SS_LOST,    /* no root leads to it */
    SS_PENDING, /* it names its own holder, and has yet to be read */
};

#define SS_NO_MEMBER UINT32_MAX

struct ss_facts {
    uint32_t type : 21, how : 3, held : 3;
    uint32_t array : 1;
    uint32_t linked : 1; /* one of a list or tree, whose head the holder has */
    uint32_t deferred : 1;
    uint32_t shapeless : 1; /* no later round could tell more from its shape */
    uint32_t spare : 1;     /* no padding, so that two can be compared as bytes */
    uint32_t holder;        /* a node, or an index in `places` */
    uint32_t via;           /* the offset of the holder's word, or SS_NO_MEMBER */
    uint16_t entry;         /* the offset that this word points at */
    uint16_t inner;
};

/* Memory outside the heap that holds objects: a variable, a stack, a mapping. */
struct ss_keeper {
    struct ss_key key;
    uint64_t start;
    const char *symbol, *module;
    const struct ss_root *root;
    struct ss_facts facts; /* a variable's type; a mapping's own holder */
};

enum {
    SS_MAX_NAMED = 12,
    SS_READER_LINES = 512,
};

/* What a cache tells of its objects. */
struct ss_bin {
    uint32_t low, high; /* their types' sizes are above `low`, up to `high` */
    bool general;       /* a kmalloc cache */
    uint32_t sole;      /* the type of them all, or 0 */
    uint32_t named[SS_MAX_NAMED], named_count; /* the types that its names suggest */
    bool names_all;                            /* every name suggests one */
    bool ruled;                                /* each points to its holder, at `rule_offset` */
    uint32_t rule_offset;
};

/* An entry of a list whose links were overwritten. `neighbour` is the sound entry before it. */
struct ss_break {
    uint64_t entry, links[2];
    uint32_t neighbour;
};

enum ss_extent {
    SS_EXTENT_NONE,
    SS_EXTENT_LOST, /* enough to describe what no root leads to */
    SS_EXTENT_ALL,
};

struct ss_inference {
    struct ss_heap *heap;
    struct ss_graph *graph;
    const struct ss_lore *lore;
    struct ss_catalog *catalog;
    struct ss_types *own_types[2]; /* backends opened for the catalog */
    enum ss_extent extent;
    bool failed; /* out of memory or cancelled; the error is set */

    struct ss_facts *facts; /* for each node */
    struct ss_bin *bins;    /* for each cache */
    struct ss_table places;
    struct ss_table outside; /* typed memory that is no whole object, by address */
    struct ss_table memo;
    SS_VEC(struct ss_break) breaks;
    struct ss_work *work;

    struct ss_line_of_memory {
        uint64_t page;
        const uint8_t *bytes;
        uint8_t *buffer;
    } lines[SS_READER_LINES];
    const struct ss_block *last_blocks[2]; /* of an object, and of its holder */
};

/*
 * The reading's inference, which it keeps, taken at least this far. With SS_EXTENT_NONE only the
 * graph is there: scanned, and with its indirect leaks marked. NULL with the error set.
 */
struct ss_inference *ss_inference_of(struct ss_heap *heap, enum ss_extent extent);

/* The same on a graph that the caller has finished. It takes the graph over, also if it fails. */
struct ss_inference *ss_inference_on(struct ss_graph *graph);
bool ss_infer(struct ss_inference *inference, enum ss_extent extent);
void ss_inference_destroy(struct ss_inference *inference);

/* A catalog with little more than the struct that a cache is named after, or 0. Quick. */
uint32_t ss_type_by_name(struct ss_heap *heap, const struct ss_cache *cache,
                         struct ss_catalog *catalog);

/* An object, and where a pointer into it aims. */
struct ss_spot {
    uint32_t node, grid; /* below heap->caches.count, the grid is the cache */
    uint64_t start, size, offset;
};

static inline bool ss_spot_at(const struct ss_inference *inference, uint64_t address,
                              struct ss_spot *spot)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;

    address |= inference->heap->host->tag_mask;

    uint32_t node = ss_node_around(blocks, address);

    if (node == SS_NO_NODE)
        return false;

    const struct ss_block *block = ss_block_around(blocks, address);
    const struct ss_grid *grid = &blocks->grids[block->grid];
    uint64_t start = block->first + (uint64_t)(node - block->node) * grid->pitch;

    *spot = (struct ss_spot){node, block->grid, start, grid->size, address - start};
    return true;
}

/* Quickest for nodes in ascending order. */
struct ss_spot ss_spot_of(struct ss_inference *inference, uint32_t node);

static inline bool ss_is_live(const struct ss_inference *inference, uint32_t node)
{
    return ss_mark_of(inference->graph, node) != SS_IGNORED;
}

static inline bool ss_is_typed(const struct ss_facts *facts)
{
    return facts->how > SS_BY_PART;
}

/* NULL for a large or guarded object. */
static inline const struct ss_cache *ss_cache_of_spot(const struct ss_inference *inference,
                                                      const struct ss_spot *spot)
{
    return spot->grid < inference->heap->caches.count ? &inference->heap->caches.at[spot->grid]
                                                      : NULL;
}

/* Reads aligned words through a small cache of pages. Returns how many there were. */
size_t ss_fetch_words(struct ss_inference *inference, uint64_t address, uint64_t *words,
                      size_t count);

/* The type of the variable or other memory outside the heap that starts at an address. */
struct ss_facts ss_facts_outside(const struct ss_inference *inference, uint64_t address);

#endif
