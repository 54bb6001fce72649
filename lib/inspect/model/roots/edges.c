#include "model/roots/edges.h"

bool ss_edges_init(struct ss_edges *edges, uint32_t nodes)
{
    edges->heads = calloc(nodes + 1, sizeof(*edges->heads));
    edges->chunks = calloc(SS_MAX_CHUNKS, sizeof(*edges->chunks));
    return edges->heads && edges->chunks;
}

void ss_edges_deinit(struct ss_edges *edges)
{
    for (size_t i = 0; i < SS_MIN(edges->chunk_count, (unsigned)SS_MAX_CHUNKS); i++)
        free(edges->chunks[i]);
    free(edges->chunks);
    free(edges->heads);
}

static void put(struct ss_edges *edges, struct ss_edge_writer *writer, uint32_t word)
{
    edges->chunks[writer->place / SS_CHUNK_WORDS][writer->place % SS_CHUNK_WORDS] = word;
    writer->place++;
    writer->room--;
}

/* Leaves room for two nodes, and behind them for the end of the list or a jump. */
static bool make_room(struct ss_edges *edges, struct ss_edge_writer *writer)
{
    if (writer->room >= 3)
        return true;

    unsigned chunk = edges->chunk_count++;

    if (chunk >= SS_MAX_CHUNKS)
        return false;
    edges->chunks[chunk] = malloc(SS_CHUNK_WORDS * sizeof(uint32_t));
    if (!edges->chunks[chunk])
        return false;
    if (writer->room)
        put(edges, writer, SS_EDGE_FAR | chunk * SS_CHUNK_WORDS);
    writer->place = chunk * SS_CHUNK_WORDS;
    writer->room = SS_CHUNK_WORDS;
    return true;
}

bool ss_edge_add(struct ss_edges *edges, struct ss_edge_writer *writer, uint32_t from, uint32_t to)
{
    uint32_t *head = &edges->heads[from], before = writer->last;

    writer->last = to + 1;
    if (!before)
        *head = to + 1;
    if (!before || before == to + 1)
        return true;
    if (!make_room(edges, writer))
        return false;
    if (!(*head & SS_EDGE_FAR)) {
        *head = SS_EDGE_FAR | writer->place;
        put(edges, writer, before);
    }
    put(edges, writer, to + 1);
    return true;
}

void ss_edges_close(struct ss_edges *edges, struct ss_edge_writer *writer, uint32_t from)
{
    if (writer->last && edges->heads[from] & SS_EDGE_FAR)
        put(edges, writer, SS_EDGE_END);
    writer->last = 0;
}
