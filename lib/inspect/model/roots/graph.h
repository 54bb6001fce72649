/*
 * Conservative reachability: any aligned word that points into an object's payload holds it.
 *
 * Target memory is read once, in order and on all cores, since a read can cost a system call or
 * the unpacking of a page. First the roots mark the objects that they hold. Then each live object
 * is read: one that a root holds marks its own targets, and any other stores its edges to objects
 * not yet marked. A breadth-first search over those edges does the rest. Marks are thus made in
 * order of distance, and the parents form shortest paths. Without a goal the order is of no
 * concern, so every marked object marks at once, which saves most edges.
 */
#ifndef SS_MODEL_ROOTS_GRAPH_H
#define SS_MODEL_ROOTS_GRAPH_H

#include "model/roots/edges.h"
#include "model/roots/roots.h"

enum ss_mark {
    SS_UNREACHED,
    SS_INDIRECT, /* unreached, but another unreached object points to it */
    SS_IGNORED,  /* free, unreadable, or a page table */
    SS_ROOTED,   /* a root holds it */
    SS_QUEUED,   /* reached, but its edges have yet to be followed */
    SS_REACHED,
};

enum {
    SS_MAX_REFERENCES = 10000,
    SS_MAX_WATCHED = 8,
};

struct ss_reference {
    uint64_t address, value;    /* for a register, `address` is the offset in thread->registers */
    const struct ss_root *root; /* NULL if the word lies in an object */
};

struct ss_graph {
    struct ss_heap *heap;
    struct ss_blocks blocks;
    struct ss_roots roots;
    struct ss_edges edges;
    _Atomic uint8_t *marks; /* enum ss_mark */
    uint64_t root_bytes, absent_bytes;
    atomic_bool has_gaps; /* memory that can hold pointers could not be read */
    struct ss_field sheaf_cache, sheaf_objects;

    /* Only with a goal. */
    uint64_t goal, goal_bytes;
    uint32_t goal_node;
    const struct ss_payload *watched; /* if set, the parts of the goal that count */
    size_t watched_count;
    _Atomic uint32_t *parents; /* a node; for SS_ROOTED the index of a root */
    SS_VEC(struct ss_reference) references;
    uint64_t reference_count; /* only the first SS_MAX_REFERENCES are kept */
    pthread_mutex_t lock;
};

/* Returns NULL with the error set. */
struct ss_graph *ss_graph_create(struct ss_heap *heap);
void ss_graph_destroy(struct ss_graph *graph);

/* Before the scan: collect the words that point into a range from outside, and find a path to it.
 */
bool ss_graph_set_goal(struct ss_graph *graph, uint64_t start, uint64_t bytes);
/* Instead: only collect the words that point into a few objects. The array must last. */
void ss_graph_watch(struct ss_graph *graph, const struct ss_payload *objects, size_t count);
/* The watched object that a word points into, unless the word lies in it; else NULL. */
const struct ss_payload *ss_watched_by(const struct ss_graph *graph, uint64_t address,
                                       uint64_t value);

bool ss_graph_scan(struct ss_graph *graph);

/* After the scan: reaches all that the SS_QUEUED objects lead to. */
bool ss_graph_flood(struct ss_graph *graph);
void ss_graph_mark_indirect(struct ss_graph *graph);
/* Frees what only those two need. */
void ss_graph_drop_edges(struct ss_graph *graph);

/*
 * A kernel's sheaves come from kmalloc, and still list the objects that they have handed out, so
 * only their header counts. `owner_at` is the word at graph->sheaf_cache.
 */
bool ss_is_sheaf(const struct ss_graph *graph, const struct ss_cache *cache, uint64_t owner_at);

static inline bool ss_may_hold_sheaves(const struct ss_graph *graph, const struct ss_cache *cache)
{
    return graph->sheaf_objects.exists && cache->flags & SLABSCOPE_KMALLOC &&
           cache->object_size > graph->sheaf_objects.offset &&
           graph->sheaf_cache.offset + 8 <= graph->sheaf_objects.offset;
}

/* The word by which a reached object was reached. False if it is no longer there. */
bool ss_graph_link_to(struct ss_graph *graph, uint32_t node, struct ss_reference *link);

static inline enum ss_mark ss_mark_of(const struct ss_graph *graph, uint32_t node)
{
    return atomic_load_explicit(&graph->marks[node], memory_order_relaxed);
}

/* Threads may race for a node, but only with parents that are equally near to a root. */
static inline void ss_set_mark(struct ss_graph *graph, uint32_t node, enum ss_mark mark,
                               uint32_t parent)
{
    atomic_store_explicit(&graph->marks[node], mark, memory_order_relaxed);
    if (graph->parents)
        atomic_store_explicit(&graph->parents[node], parent, memory_order_relaxed);
}

static inline bool ss_goal_reached(const struct ss_graph *graph)
{
    return graph->goal_bytes &&
           (graph->goal_node == SS_NO_NODE || ss_mark_of(graph, graph->goal_node) != SS_UNREACHED);
}

#endif
