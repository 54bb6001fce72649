/*
 * Lists of nodes, one for each node, in little memory. A list of one lies in the table itself.
 * Longer ones lie in chunks, of which each thread fills its own.
 */
#ifndef SS_MODEL_ROOTS_EDGES_H
#define SS_MODEL_ROOTS_EDGES_H

#include <stdatomic.h>

#include "model/roots/blocks.h"

#define SS_EDGE_FAR (1U << 31) /* the rest of the word is the place where the list goes on */

enum {
    SS_EDGE_END = 0, /* any other word is a node plus 1 */
    SS_CHUNK_WORDS = 1 << 16,
    SS_MAX_CHUNKS = SS_EDGE_FAR / SS_CHUNK_WORDS,
};

struct ss_edges {
    uint32_t *heads;
    uint32_t **chunks;
    atomic_uint chunk_count;
};

/* All zero to begin with. */
struct ss_edge_writer {
    uint32_t place, room;
    uint32_t last; /* the word last added to the open list, or 0 */
};

bool ss_edges_init(struct ss_edges *edges, uint32_t nodes);
void ss_edges_deinit(struct ss_edges *edges);

/* Add all edges of one node, then close its list. Adding fails when memory runs out. */
bool ss_edge_add(struct ss_edges *edges, struct ss_edge_writer *writer, uint32_t from, uint32_t to);
void ss_edges_close(struct ss_edges *edges, struct ss_edge_writer *writer, uint32_t from);

struct ss_edge_reader {
    uint32_t word;
    const uint32_t *rest;
};

static inline struct ss_edge_reader ss_edges_of(const struct ss_edges *edges, uint32_t from)
{
    return (struct ss_edge_reader){.word = edges->heads[from]};
}

/* SS_NO_NODE after the last one. */
static inline uint32_t ss_edge_next(const struct ss_edges *edges, struct ss_edge_reader *reader)
{
    uint32_t word = reader->word;

    if (word & SS_EDGE_FAR) {
        word -= SS_EDGE_FAR;
        reader->rest = edges->chunks[word / SS_CHUNK_WORDS] + word % SS_CHUNK_WORDS;
        word = *reader->rest++;
    }
    reader->word = reader->rest && word != SS_EDGE_END ? *reader->rest++ : SS_EDGE_END;
    return word - 1;
}

#endif
