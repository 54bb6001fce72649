/* The search over a scanned graph. scan.c fills it. */
#include "model/roots/graph.h"

#include "base/resources.h"
#include "model/analysis/usage.h"

/* Before Linux 6.15 large kmalloc blocks bear no mark. They count if their sum proves them right.
 */
static bool adopt_large_blocks(struct ss_heap *heap)
{
    struct ss_usage usage = {0};
    bool read = !heap->host->is_kernel || heap->large.count || ss_usage_read(&usage, heap);

    for (size_t i = 0; read && usage.blocks_exact && i < usage.blocks.count; i++) {
        struct ss_page *large = ss_vec_add(&heap->large);

        if (large)
            *large = usage.blocks.at[i];
        read = large || ss_no_memory(heap->log);
    }
    ss_usage_deinit(&usage);
    return read;
}

struct ss_graph *ss_graph_create(struct ss_heap *heap)
{
    struct ss_graph *graph = calloc(1, sizeof(*graph));

    if (!graph) {
        ss_set_error(heap->log, "out of memory");
        return NULL;
    }
    graph->heap = heap;
    graph->roots = (struct ss_roots){.heap = heap, .blocks = &graph->blocks};
    graph->goal_node = SS_NO_NODE;
    pthread_mutex_init(&graph->lock, NULL);
    if (adopt_large_blocks(heap) && ss_blocks_init(&graph->blocks, heap)) {
        graph->marks = calloc(graph->blocks.nodes + 1, sizeof(*graph->marks));
        ss_prefer_huge_pages((void *)graph->marks, graph->blocks.nodes);
        if (graph->marks && ss_edges_init(&graph->edges, graph->blocks.nodes))
            return graph;
        ss_set_error(heap->log, "out of memory");
    }
    ss_graph_destroy(graph);
    return NULL;
}

void ss_graph_destroy(struct ss_graph *graph)
{
    if (!graph)
        return;
    ss_blocks_deinit(&graph->blocks);
    ss_edges_deinit(&graph->edges);
    ss_vec_free(&graph->roots.list);
    ss_vec_free(&graph->references);
    free(graph->marks);
    free(graph->parents);
    free(graph);
}

void ss_graph_drop_edges(struct ss_graph *graph)
{
    ss_edges_deinit(&graph->edges);
    graph->edges = (struct ss_edges){0};
}

bool ss_graph_set_goal(struct ss_graph *graph, uint64_t start, uint64_t bytes)
{
    graph->goal = start;
    graph->goal_bytes = bytes;
    graph->goal_node = ss_node_around(&graph->blocks, start);
    graph->parents = calloc(graph->blocks.nodes + 1, sizeof(*graph->parents));
    return graph->parents || ss_no_memory(graph->heap->log);
}

void ss_graph_watch(struct ss_graph *graph, const struct ss_payload *objects, size_t count)
{
    uint64_t end = 0;

    graph->goal = UINT64_MAX;
    for (size_t i = 0; i < count; i++) {
        graph->goal = SS_MIN(graph->goal, objects[i].start);
        end = SS_MAX(end, objects[i].start + objects[i].size);
    }
    graph->goal_bytes = end - graph->goal;
    graph->watched = objects;
    graph->watched_count = count;
}

const struct ss_payload *ss_watched_by(const struct ss_graph *graph, uint64_t address,
                                       uint64_t value)
{
    for (const struct ss_payload *object = graph->watched;
         object < graph->watched + graph->watched_count; object++)
        if (value - object->start < object->size)
            return address - object->start < object->size ? NULL : object;
    return NULL;
}

enum {
    LOOK_AHEAD = 16,
    ROUND = 1 << 18
};

/* Nodes whose edges have yet to be followed. Only the pages that the widest level needs are used.
 */
struct queue {
    uint32_t *at;
    uint32_t head, tail;
};

static void follow_some(struct ss_graph *graph, struct queue *queue)
{
    uint32_t *at = queue->at, head = queue->head, tail = queue->tail;

    for (uint32_t end = head + ROUND; head < tail && head < end; head++) {
        struct ss_edge_reader reader = ss_edges_of(&graph->edges, at[head]);

        if (head + LOOK_AHEAD < tail)
            __builtin_prefetch(&graph->edges.heads[at[head + LOOK_AHEAD]]);
        for (uint32_t to; (to = ss_edge_next(&graph->edges, &reader)) != SS_NO_NODE;) {
            if (ss_mark_of(graph, to) == SS_UNREACHED) {
                ss_set_mark(graph, to, SS_REACHED, at[head]);
                at[tail++] = to;
            }
        }
    }
    *queue = (struct queue){at, head, tail};
    if (head >= tail - head) {
        memmove(at, at + head, (tail - head) * sizeof(*at));
        *queue = (struct queue){at, 0, tail - head};
    }
}

bool ss_graph_flood(struct ss_graph *graph)
{
    uint32_t nodes = graph->blocks.nodes;
    struct queue queue = {.at = malloc((nodes + 1) * sizeof(*queue.at))};
    bool going = true;

    if (!queue.at)
        return ss_no_memory(graph->heap->log);
    for (uint32_t node = 0; node < nodes; node++) {
        if (ss_mark_of(graph, node) == SS_QUEUED) {
            atomic_store_explicit(&graph->marks[node], SS_REACHED, memory_order_relaxed);
            if (graph->edges.heads[node] != SS_EDGE_END)
                queue.at[queue.tail++] = node;
        }
    }
    for (uint64_t done = 0; going && queue.tail && !ss_goal_reached(graph); done += ROUND) {
        follow_some(graph, &queue);
        going = ss_progress(graph->heap->log, "following pointers", done, nodes);
    }
    free(queue.at);
    return going;
}

void ss_graph_mark_indirect(struct ss_graph *graph)
{
    for (uint32_t from = 0; from < graph->blocks.nodes; from++) {
        if (ss_mark_of(graph, from) > SS_INDIRECT)
            continue;

        struct ss_edge_reader reader = ss_edges_of(&graph->edges, from);

        for (uint32_t to; (to = ss_edge_next(&graph->edges, &reader)) != SS_NO_NODE;)
            if (ss_mark_of(graph, to) == SS_UNREACHED)
                ss_set_mark(graph, to, SS_INDIRECT, from);
    }
}

struct link_search {
    const struct ss_graph *graph;
    uint32_t node;
    struct ss_reference *link;
};

static bool pass_other_words(void *arg, uint64_t address, const uint8_t *words, size_t bytes)
{
    const struct link_search *search = arg;

    for (size_t at = 0; at + 8 <= bytes; at += 8) {
        uint64_t value =
            ss_word(search->graph->heap->source, words + at) | search->graph->heap->host->tag_mask;

        if (ss_node_around(&search->graph->blocks, value) == search->node) {
            search->link->address = address + at;
            search->link->value = value;
            return false;
        }
    }
    return true;
}

bool ss_graph_link_to(struct ss_graph *graph, uint32_t node, struct ss_reference *link)
{
    uint32_t parent = graph->parents[node];
    struct link_search search = {graph, node, link};
    struct ss_root holder = {0};
    uint8_t *scratch = malloc(SS_ROOT_PIECE);
    uint64_t missing = 0;

    link->root = ss_mark_of(graph, node) == SS_ROOTED ? &graph->roots.list.at[parent] : NULL;
    if (link->root) {
        holder = *link->root;
    } else {
        struct ss_payload payload = ss_payload_of(&graph->blocks, parent);

        holder.start = payload.start;
        holder.bytes = payload.size;
    }

    bool found = scratch && !ss_each_readable(graph->heap->source, &holder, scratch, &missing,
                                              pass_other_words, &search);

    free(scratch);
    return found;
}
