/* Reads the roots and the live objects, and turns their words into marks and edges. */
#include "base/parallel.h"
#include "base/text.h"
#include "model/roots/graph.h"
#include "model/slots.h"

/* One thread's state. */
struct scanner {
    _Alignas(64) struct ss_graph *graph;
    /* What is being read: a root, or else the object `from`. */
    struct ss_root *root;
    uint32_t from;
    struct ss_edge_writer writer;
    uint8_t *scratch;
    uint64_t missing, absent;
};

struct scan {
    struct scanner scanners[SS_MAX_WORKERS];
    struct ss_graph *graph;
    struct ss_root *roots; /* those being read */
};

static __attribute__((noinline)) bool add_reference(const struct scanner *scanner, uint64_t address,
                                                    uint64_t value)
{
    struct ss_graph *graph = scanner->graph;
    bool done = true;

    if (graph->watched ? !ss_watched_by(graph, address, value)
                       : !scanner->root && scanner->from == graph->goal_node)
        return true;
    pthread_mutex_lock(&graph->lock);
    if (graph->reference_count++ < SS_MAX_REFERENCES) {
        struct ss_reference *reference = ss_vec_add(&graph->references);

        if (reference)
            *reference = (struct ss_reference){address, value, scanner->root};
        else
            done = ss_no_memory(graph->heap->log);
    }
    pthread_mutex_unlock(&graph->lock);
    return done;
}

static bool find_references(const struct scanner *scanner, uint64_t address, const uint8_t *words,
                            size_t bytes)
{
    const uint64_t tag = scanner->graph->heap->host->tag_mask;
    const uint64_t goal = scanner->graph->goal, goal_bytes = scanner->graph->goal_bytes;

    for (size_t at = 0; at + 8 <= bytes; at += 8) {
        uint64_t value = ss_word(scanner->graph->heap->source, words + at) | tag;

        if (__builtin_expect(value - goal < goal_bytes, 0) &&
            !add_reference(scanner, address + at, value))
            return false;
    }
    return true;
}

static bool follow_words(struct scanner *scanner, const uint8_t *words, size_t bytes)
{
    struct ss_graph *graph = scanner->graph;
    const struct ss_blocks blocks = graph->blocks; /* a copy that no store of a mark can alias */
    const uint64_t tag = graph->heap->host->tag_mask;
    const uint32_t from = scanner->from;
    const enum ss_mark mark = scanner->root ? SS_ROOTED : ss_mark_of(graph, from);
    const bool marks_at_once = mark == SS_ROOTED || (mark == SS_QUEUED && !graph->parents);
    const bool swapped = graph->heap->source->swapped;
    bool any = false;

    for (size_t at = 0; at + 8 <= bytes; at += 8) {
        uint64_t word = ss_load64(words + at);
        uint32_t to = ss_node_around(
            &blocks, (__builtin_expect(swapped, 0) ? __builtin_bswap64(word) : word) | tag);

        if (to == SS_NO_NODE)
            continue;
        any = true;
        if (to == from || ss_mark_of(graph, to) != SS_UNREACHED)
            continue;
        if (scanner->root)
            ss_set_mark(graph, to, SS_ROOTED, scanner->root - graph->roots.list.at);
        else if (marks_at_once)
            ss_set_mark(graph, to, SS_QUEUED, from);
        else if (!ss_edge_add(&graph->edges, &scanner->writer, from, to))
            return ss_no_memory(graph->heap->log);
    }
    if (any && scanner->root)
        scanner->root->holds_objects = true;
    return true;
}

static bool scan_words(void *arg, uint64_t address, const uint8_t *words, size_t bytes)
{
    struct scanner *scanner = arg;

    if (scanner->graph->goal_bytes && !find_references(scanner, address, words, bytes))
        return false;
    return ss_goal_reached(scanner->graph) || follow_words(scanner, words, bytes);
}

static bool scan_range(struct scanner *scanner, const struct ss_root *range)
{
    struct ss_heap *heap = scanner->graph->heap;

    if (!scanner->scratch && !(scanner->scratch = malloc(SS_ROOT_PIECE)))
        return ss_no_memory(heap->log);
    return ss_each_readable(heap->source, range, scanner->scratch,
                            range->optional ? &scanner->absent : &scanner->missing, scan_words,
                            scanner);
}

static bool scan_root(void *arg, size_t index, unsigned worker)
{
    struct scan *scan = arg;
    struct scanner *scanner = &scan->scanners[worker];

    scanner->root = &scan->roots[index];
    scanner->from = SS_NO_NODE;
    return scan_range(scanner, scanner->root);
}

static void ignore(struct ss_graph *graph, uint32_t node)
{
    if (node != graph->goal_node)
        atomic_store_explicit(&graph->marks[node], SS_IGNORED, memory_order_relaxed);
}

bool ss_is_sheaf(const struct ss_graph *graph, const struct ss_cache *cache, uint64_t owner_at)
{
    const struct ss_cache *owner = owner_at ? ss_cache_at(graph->heap, owner_at) : NULL;

    return owner && owner->sheaf_capacity &&
           graph->sheaf_objects.offset + 8ULL * owner->sheaf_capacity <= cache->object_size;
}

static size_t bytes_to_scan(const struct ss_graph *graph, const struct ss_cache *cache,
                            const uint8_t *object)
{
    return ss_may_hold_sheaves(graph, cache) &&
                   ss_is_sheaf(graph, cache, ss_get(graph->sheaf_cache, object))
               ? graph->sheaf_objects.offset
               : cache->object_size;
}

/* A page table is held by its physical address, and holds nothing in any other way. */
static bool holds_page_tables(const struct ss_heap *heap, const struct ss_cache *cache)
{
    const char *prefix = heap->host->is_kernel ? heap->source->arch->mmu.table_caches : NULL;

    return prefix && !strncmp(cache->name, prefix, strlen(prefix));
}

static bool scan_slab(void *arg, const struct ss_slots *slots, unsigned worker)
{
    struct scan *scan = arg;
    struct scanner *scanner = &scan->scanners[worker];
    struct ss_graph *graph = scan->graph;
    const struct ss_block *block = &graph->blocks.at[ss_block_index(graph->heap, slots)];
    bool is_searched = slots->bytes && !holds_page_tables(graph->heap, slots->cache);

    scanner->root = NULL;
    if (!slots->bytes && slots->live + slots->unknown)
        graph->has_gaps = true;
    for (uint32_t slot = 0; slot < slots->slab->objects; slot++) {
        uint32_t node = scanner->from = block->node + slot;

        if (!is_searched || ss_is_free(slots->state[slot])) {
            ignore(graph, node);
            continue;
        }

        const uint8_t *object = ss_object_bytes(slots, slot);

        if (!scan_words(scanner, ss_object_at(slots->cache, slots->slab, slot), object,
                        bytes_to_scan(graph, slots->cache, object)))
            return false;
        if (scanner->writer.last)
            ss_edges_close(&graph->edges, &scanner->writer, node);
    }
    return true;
}

/* A large allocation or a guarded object. */
static bool scan_single(void *arg, size_t index, unsigned worker)
{
    struct scan *scan = arg;
    struct scanner *scanner = &scan->scanners[worker];
    const struct ss_heap *heap = scan->graph->heap;
    const struct ss_block *block = &scan->graph->blocks.at[heap->slabs.count + index];
    uint64_t size = scan->graph->blocks.grids[block->grid].size, skew = -block->first & 7;

    if (index >= heap->large.count && !heap->guarded.at[index - heap->large.count].live) {
        ignore(scan->graph, block->node);
        return true;
    }
    scanner->root = NULL;
    scanner->from = block->node;
    if (size > skew &&
        !scan_range(scanner, &(struct ss_root){.start = block->first + skew, .bytes = size - skew}))
        return false;
    ss_edges_close(&scan->graph->edges, &scanner->writer, block->node);
    return true;
}

static int by_kind(const void *a, const void *b)
{
    const struct ss_root *x = a, *y = b;

    return x->kind != y->kind ? SS_COMPARE(x->kind, y->kind) : SS_COMPARE(x->start, y->start);
}

/* One kind after the other: of two equally short paths, that from a global says the most. */
static bool scan_roots(struct scan *scan)
{
    struct ss_roots *roots = &scan->graph->roots;

    ss_vec_sort(&roots->list, by_kind);
    for (size_t first = 0, end = 0; first < roots->list.count; first = end) {
        scan->roots = &roots->list.at[first];
        while (end < roots->list.count && roots->list.at[end].kind == scan->roots->kind)
            end++;
        if (!ss_parallel(roots->heap->log, "scanning roots", end - first,
                         roots->heap->source->concurrent, scan_root, scan))
            return false;
    }
    return true;
}

static bool scan_all(struct scan *scan)
{
    struct ss_heap *heap = scan->graph->heap;

    return scan_roots(scan) &&
           ss_each_slab(heap, "scanning objects",
                        SS_PASS_BYTES | SS_PASS_THREADS | SS_PASS_ALL_CACHES, scan_slab, scan) &&
           ss_parallel(heap->log, "scanning large objects", heap->large.count + heap->guarded.count,
                       heap->source->concurrent, scan_single, scan);
}

bool ss_graph_scan(struct ss_graph *graph)
{
    struct ss_host *host = graph->heap->host;
    struct scan scan = {.graph = graph};
    uint64_t missing = 0;

    if (!(host->is_kernel ? ss_find_kernel_roots : ss_find_process_roots)(&graph->roots))
        return false;

    if (host->is_kernel) {
        graph->sheaf_cache = ss_field(host->types, "slab_sheaf", "cache");
        graph->sheaf_objects = ss_field(host->types, "slab_sheaf", "objects");
    }
    for (size_t i = 0; i < SS_MAX_WORKERS; i++)
        scan.scanners[i].graph = graph;

    bool scanned = scan_all(&scan);

    for (size_t i = 0; i < SS_MAX_WORKERS; i++) {
        missing += scan.scanners[i].missing;
        graph->absent_bytes += scan.scanners[i].absent;
        free(scan.scanners[i].scratch);
    }
    ss_vec_each(root, &graph->roots.list)
        graph->root_bytes += root->bytes;
    graph->has_gaps |= missing || host->scan_incomplete;
    /* On a running target, a stack may have been unmapped since the roots were listed. */
    if (missing && !host->source->changing)
        ss_note(host->log, SS_NOTE_UNREADABLE,
                "%s of memory that can hold pointers is missing: what it holds looks unreachable",
                SS_BYTES(missing));
    if (host->source->changing)
        ss_note(host->log, SS_NOTE_IN_FLIGHT,
                "the target ran during the scan, so pointers that moved were missed: trust only "
                "what a second run or a dump confirms");
    return scanned && ss_graph_flood(graph);
}
