/* The life of an inference, and the order of its stages. */
#include "base/resources.h"
#include "model/infer/stages.h"

enum {
    MAX_ROUNDS = 4,
    /* A leak's neighbours are few, and close to the variables. */
    LOST_BUDGET = 200000,
};

void ss_note_node(struct ss_inference *inference, ss_numbers *nodes, uint32_t node)
{
    uint32_t *slot = nodes->count < nodes->room ? &nodes->at[nodes->count++] : ss_vec_add(nodes);

    if (ss_got(inference, slot))
        *slot = node;
}

bool ss_goes_on(struct ss_inference *inference, const char *stage, uint64_t done, uint64_t total)
{
    if (++inference->work->ticks % 4096 == 0 && !inference->failed)
        inference->failed = !ss_progress(inference->heap->log, stage, done, total);
    return !inference->failed;
}

struct ss_memo *ss_memo(struct ss_inference *inference, enum ss_memo_kind kind, uint32_t record,
                        uint64_t detail)
{
    struct ss_memo *memo =
        ss_table_get(&inference->memo, (struct ss_key){(uint64_t)kind << 56 | record, detail});

    return ss_got(inference, memo) ? memo : NULL;
}

static int by_value(const void *a, const void *b)
{
    return SS_COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* Where many of the nodes are there, a bit for each sorts them in two passes. Repeats are rare. */
static bool sort_densely(uint32_t *nodes, size_t count)
{
    uint32_t highest = 0, *next = nodes;
    bool distinct = true;

    for (size_t i = 0; i < count; i++)
        highest = SS_MAX(highest, nodes[i]);

    uint64_t *bits = highest / 256 < count ? calloc(highest / 64 + 1, sizeof(*bits)) : NULL;

    if (!bits)
        return false;
    for (size_t i = 0; i < count; i++) {
        distinct &= !(bits[nodes[i] / 64] >> nodes[i] % 64 & 1);
        bits[nodes[i] / 64] |= 1ULL << nodes[i] % 64;
    }
    for (uint32_t word = 0; distinct && word <= highest / 64; word++)
        for (uint64_t left = bits[word]; left; left &= left - 1)
            *next++ = 64 * word + __builtin_ctzll(left);
    free(bits);
    return distinct;
}

void ss_sort_nodes(uint32_t *nodes, size_t count)
{
    size_t sorted = 1;

    while (sorted < count && nodes[sorted - 1] <= nodes[sorted])
        sorted++;
    if (sorted < count && !sort_densely(nodes, count))
        qsort(nodes, count, sizeof(*nodes), by_value);
}

static void forget_facts(struct ss_inference *inference)
{
    free(inference->facts);
    free(inference->bins);
    inference->facts = NULL;
    inference->bins = NULL;
    ss_table_deinit(&inference->places);
    ss_table_deinit(&inference->outside);
    ss_table_deinit(&inference->memo);
    ss_vec_free(&inference->breaks);
    inference->places = (struct ss_table){.item_size = sizeof(struct ss_keeper)};
    inference->outside = (struct ss_table){.item_size = sizeof(struct ss_outside)};
    inference->memo = (struct ss_table){.item_size = sizeof(struct ss_memo)};
    ss_catalog_destroy(inference->catalog);
    inference->catalog = NULL;
    for (size_t i = 0; i < SS_COUNT(inference->own_types); i++) {
        ss_types_destroy(inference->own_types[i]);
        inference->own_types[i] = NULL;
    }
    inference->extent = SS_EXTENT_NONE;
}

void ss_inference_destroy(struct ss_inference *inference)
{
    if (!inference)
        return;
    forget_facts(inference);
    for (size_t i = 0; i < SS_READER_LINES; i++)
        free(inference->lines[i].buffer);
    ss_graph_destroy(inference->graph);
    free(inference);
}

static void run_stages(struct ss_inference *inference)
{
    if (!inference->lore->define(inference))
        ss_got(inference, NULL);
    ss_sort_caches(inference);
    ss_follow_pointers(inference);
    ss_find_holders(inference);
    for (int round = 0; round < MAX_ROUNDS; round++) {
        size_t typed = ss_type_by_peers(inference);

        inference->work->budget = SS_MAX(inference->work->budget, (uint64_t)LOST_BUDGET);
        ss_follow_pointers(inference);
        typed += ss_type_by_shape(inference, !round);
        ss_follow_pointers(inference);
        typed += round != 1 ? 0 : ss_review_types(inference);
        if (!typed && round)
            break;
    }
    if (inference->catalog->failed)
        ss_got(inference, NULL);
}

bool ss_infer(struct ss_inference *inference, enum ss_extent extent)
{
    struct ss_work work = {.budget = extent == SS_EXTENT_ALL ? UINT64_MAX : LOST_BUDGET};

    if (extent <= inference->extent)
        return true;
    forget_facts(inference);
    inference->extent = extent;
    inference->failed = false;
    inference->work = &work;
    inference->catalog = ss_catalog_create();
    inference->facts = calloc(inference->graph->blocks.nodes + 1, sizeof(*inference->facts));
    ss_prefer_huge_pages(inference->facts,
                         inference->graph->blocks.nodes * sizeof(*inference->facts));
    inference->bins = calloc(inference->heap->caches.count + 1, sizeof(*inference->bins));
    if (ss_got(inference, inference->catalog) && ss_got(inference, inference->facts) &&
        ss_got(inference, inference->bins))
        run_stages(inference);
    ss_vec_free(&work.typed);
    ss_vec_free(&work.views);
    ss_vec_free(&work.doubtful);
    free(work.seen);
    inference->work = NULL;
    if (inference->failed)
        forget_facts(inference);
    return !inference->failed;
}

struct ss_inference *ss_inference_on(struct ss_graph *graph)
{
    struct ss_heap *heap = graph->heap;
    struct ss_inference *inference = calloc(1, sizeof(*inference));

    if (!inference) {
        ss_set_error(heap->log, "out of memory");
        ss_graph_destroy(graph);
        return NULL;
    }
    ss_graph_drop_edges(graph);
    inference->heap = heap;
    inference->graph = graph;
    inference->lore = heap->host->is_kernel ? &ss_kernel_lore : &ss_process_lore;
    forget_facts(inference);
    return inference;
}

static struct ss_inference *scan(struct ss_heap *heap)
{
    ss_expect_passes(heap->source);

    struct ss_graph *graph = ss_graph_create(heap);

    if (!graph || !ss_graph_scan(graph)) {
        ss_graph_destroy(graph);
        return NULL;
    }
    ss_graph_mark_indirect(graph);
    return ss_inference_on(graph);
}

struct ss_inference *ss_inference_of(struct ss_heap *heap, enum ss_extent extent)
{
    if (!heap->inference) {
        heap->inference = scan(heap);
        heap->forget_inference = ss_inference_destroy;
    } else if (heap->inference->graph->has_gaps && !heap->log->incomplete) {
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "some memory that can hold pointers is missing: what it holds looks unreachable");
    }
    return heap->inference && ss_infer(heap->inference, extent) ? heap->inference : NULL;
}
