/* Live objects that no root leads to. */
#include "answers/owners/group_report.h"
#include "answers/owners/suppressions.h"
#include "answers/owners/views.h"
#include "base/text.h"

enum {
    MAX_DEPTH = 64,
    FEW_OBJECTS = 1 << 20,
};

struct search {
    struct ss_query *query;
    struct ss_inference *inference;
    struct ss_graph *graph;
    bool shared;    /* the inference is the reading's own */
    uint64_t *tops; /* for the top of each lost structure, the bytes that it holds */
    struct ss_suppressions suppressions;
    struct ss_evidence evidence;
    struct ss_groups suspects; /* before suppressions have had their say */
    struct ss_groups direct, indirect;
};

typedef bool lost_fn(struct search *search, const struct ss_object *object, uint32_t node);

static bool any_unreached(const struct ss_graph *graph, const struct ss_block *block)
{
    for (uint32_t node = block->node; node < block[1].node; node++)
        if (ss_mark_of(graph, node) <= SS_INDIRECT)
            return true;
    return false;
}

static bool visit_block(struct search *search, size_t index, struct ss_slots *slots, lost_fn *visit)
{
    struct ss_graph *graph = search->graph;
    const struct ss_block *block = &graph->blocks.at[index];
    struct ss_object object = ss_block_object(graph->heap, index, 0, slots);

    for (uint32_t node = block->node; node < block[1].node; node++) {
        if (ss_mark_of(graph, node) > SS_INDIRECT)
            continue;
        if (object.slab)
            object = ss_slot_object(slots, node - block->node);
        if (object.state == SS_LIVE && !visit(search, &object, node))
            return false;
    }
    return true;
}

/* Reads only the slabs that have an unreached object. */
static bool each_lost(struct search *search, lost_fn *visit)
{
    const struct ss_blocks *blocks = &search->graph->blocks;
    struct ss_slots *slots = ss_slots_create();
    bool going = slots || ss_no_memory(search->query->log);

    for (size_t i = 0; going && i < blocks->count; i++)
        if (any_unreached(search->graph, &blocks->at[i]))
            going = ss_progress(search->query->log, "grouping leaks", i, blocks->count) &&
                    visit_block(search, i, slots, visit);
    ss_slots_destroy(slots);
    return going;
}

/* A suppressed object becomes a root, so that what it holds is not reported either. */
static bool suppress(struct search *search, const struct ss_object *object, uint32_t node)
{
    struct ss_group *group = ss_groups_add(&search->suspects, object);

    if (!group)
        return false;
    if (group->objects == 1)
        group->suppression =
            ss_suppression_for(&search->suppressions, search->graph->heap->host, group);
    if (group->suppression) {
        struct ss_suppression *suppression = &search->suppressions.list.at[group->suppression - 1];

        suppression->objects++;
        suppression->bytes += ss_object_size(object);
        ss_set_mark(search->graph, node, SS_QUEUED, SS_NO_NODE);
    }
    return true;
}

static bool add_leak(struct search *search, const struct ss_object *object, uint32_t node)
{
    bool direct = ss_mark_of(search->graph, node) == SS_UNREACHED;

    if (object->cache ? !object->cache->selected
                      : !ss_selects(search->query, SS_LARGE_NAME, NULL, 0, 0))
        return true;

    struct ss_group *group = ss_groups_add(direct ? &search->direct : &search->indirect, object);

    if (group && search->tops && search->inference->facts[node].held == SS_LOST)
        group->retained += ss_object_size(object) + search->tops[node];
    return group;
}

static bool add_to_top(struct search *search, const struct ss_object *object, uint32_t node)
{
    const struct ss_facts *facts = search->inference->facts;
    uint32_t top = node;

    for (int i = 0; i < MAX_DEPTH && facts[top].held == SS_HELD_BY_OBJECT; i++)
        top = facts[top].holder;
    if (top != node)
        search->tops[top] += ss_object_size(object);
    return true;
}

/* Suppressions change the marks, so such a graph cannot be kept for other views. */
static struct ss_inference *search_with_suppressions(struct search *search)
{
    struct ss_heap *heap = search->query->heap;
    struct ss_graph *graph = search->graph = ss_graph_create(heap);
    bool found =
        graph && ss_graph_scan(graph) &&
        ss_evidence_init(&search->evidence, heap, SS_PART_ALLOC_TRACK, &graph->blocks, NULL) &&
        each_lost(search, suppress) && ss_graph_flood(graph);

    ss_groups_deinit(&search->suspects);
    ss_evidence_deinit(&search->evidence);
    search->evidence = (struct ss_evidence){0};
    if (!found) {
        ss_graph_destroy(graph);
        return NULL;
    }
    ss_graph_mark_indirect(graph);
    return ss_inference_on(graph);
}

static bool any_lost(const struct ss_graph *graph)
{
    return any_unreached(graph,
                         (const struct ss_block[]){{.node = 0}, {.node = graph->blocks.nodes}});
}

static bool find_leaks(struct search *search)
{
    struct ss_heap *heap = search->query->heap;

    search->shared = !search->suppressions.list.count;
    search->inference =
        search->shared ? ss_inference_of(heap, SS_EXTENT_NONE) : search_with_suppressions(search);
    if (!search->inference)
        return false;
    search->graph = search->inference->graph;
    search->evidence.heap = heap;
    if (!any_lost(search->graph))
        return true;
    if (ss_option_flag(search->query, "quick", false))
        return ss_evidence_init(&search->evidence, heap, SS_PART_ALLOC_TRACK,
                                &search->graph->blocks, NULL) &&
               each_lost(search, add_leak);

    /* Leaks are known by what they point to. A program's types tell that without its whole heap. */
    bool whole = heap->host->is_kernel || search->graph->blocks.nodes < FEW_OBJECTS;

    if (!ss_infer(search->inference, whole ? SS_EXTENT_ALL : SS_EXTENT_LOST) ||
        !ss_evidence_init(&search->evidence, heap, SS_PART_ALLOC_TRACK, &search->graph->blocks,
                          search->inference))
        return false;
    if (!(search->tops = calloc(search->graph->blocks.nodes, sizeof(*search->tops))))
        return ss_no_memory(heap->log);
    return each_lost(search, add_to_top) && each_lost(search, add_leak);
}

static bool report_kind(struct ss_groups *groups, json_t *leaks, bool direct)
{
    json_t *extra = json_pack("{sb}", "direct", direct);
    bool reported = ss_report_groups(groups, leaks, extra);

    json_decref(extra);
    return reported;
}

static bool report(struct search *search, json_t *document)
{
    const struct ss_graph *graph = search->graph;
    json_t *leaks = json_array(), *suppressed = json_array();
    /* The pointer that holds an object may lie in what could not be read. */
    bool whole = !search->query->log->incomplete;

    ss_vec_each(suppression, &search->suppressions.list)
        if (suppression->objects)
            ss_push(suppressed,
                    json_pack("{so sI sI}", "suppression", ss_json_text(suppression->line),
                              "objects", (json_int_t)suppression->objects, "bytes",
                              (json_int_t)suppression->bytes));
    ss_put(document, "leaks", leaks);
    ss_put(document, "suppressed", suppressed);
    ss_put(document, "candidates",
           json_boolean(graph->heap->host->is_kernel || graph->heap->source->changing || !whole));
    ss_put(document, "root_bytes", json_integer(graph->root_bytes - graph->absent_bytes));
    ss_put(document, "absent_root_bytes", json_integer(graph->absent_bytes));
    search->query->found = whole && (search->direct.table.count || search->indirect.table.count);
    return report_kind(&search->direct, leaks, true) &&
           report_kind(&search->indirect, leaks, false);
}

static bool build(struct ss_query *query, json_t *document)
{
    struct search search = {.query = query};

    search.suspects = search.direct = search.indirect = ss_groups_on(&search.evidence);

    bool built = ss_suppressions_init(&search.suppressions, query) && ss_check_limit(query) &&
                 find_leaks(&search) && report(&search, document);

    ss_groups_deinit(&search.direct);
    ss_groups_deinit(&search.indirect);
    ss_evidence_deinit(&search.evidence);
    ss_suppressions_deinit(&search.suppressions);
    free(search.tops);
    if (!search.shared)
        ss_inference_destroy(search.inference);
    return built;
}

struct total {
    long long objects, bytes;
};

static struct total print_kind(const struct ss_query *query, const json_t *document, FILE *out,
                               bool direct)
{
    const char *noun = ss_flag(document, "candidates") ? "leak candidate" : "leak";
    size_t count = 0, limit = ss_limit(query);
    struct total total = {0};
    const json_t *leak;

    ss_json_each(leak, json_object_get(document, "leaks")) {
        long long objects = ss_number(leak, "objects"), bytes = ss_number(leak, "bytes");

        if (ss_flag(leak, "direct") != direct)
            continue;
        total.objects += objects;
        total.bytes += bytes;
        if (count++ >= limit)
            continue;
        fprintf(out, "%s %s: %s in %lld object%s of %s", direct ? "Direct" : "Indirect", noun,
                SS_BYTES(bytes), objects, ss_plural(objects), ss_string(leak, "cache"));
        if (ss_number(leak, "retained") > bytes)
            fprintf(out, ", %s with what they hold", SS_BYTES(ss_number(leak, "retained")));
        fputc('\n', out);
        ss_print_group(out, leak);
        fputc('\n', out);
    }
    ss_print_left_out(query, out, count, direct ? "direct group" : "indirect group");
    return total;
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    struct total direct = print_kind(query, document, out, true);
    struct total indirect = print_kind(query, document, out, false);
    long long objects = direct.objects + indirect.objects;
    bool candidates = ss_flag(document, "candidates"), whole = ss_flag(document, "complete");
    const json_t *item;

    ss_json_each(item, json_object_get(document, "suppressed"))
        fprintf(out, "Suppressed by %s: %s in %lld object%s\n", ss_string(item, "suppression"),
                SS_BYTES(ss_number(item, "bytes")), ss_number(item, "objects"),
                ss_plural(ss_number(item, "objects")));
    if (!objects) {
        fprintf(out, "No %s found%s.\n", candidates ? "leak candidates" : "leaks",
                whole ? "" : " in what could be read");
        return;
    }
    fprintf(out, "%s in %lld unreachable object%s: %lld direct, %lld indirect.\n",
            SS_BYTES(direct.bytes + indirect.bytes), objects, ss_plural(objects), direct.objects,
            indirect.objects);
    if (!direct.objects)
        fputs("Each is held by another unreachable object, as in a cycle.\n", out);
    if (!whole)
        fputs("These are only candidates: what could not be read may point to them.\n", out);
    else if (candidates)
        fputs("These are candidates: a scan misses pointers that are disguised, or move.\n", out);
    else if (ss_number(document, "absent_root_bytes"))
        fprintf(out, "%s of writable memory is not in the source (never written, or left out).\n",
                SS_BYTES(ss_number(document, "absent_root_bytes")));
}

const struct ss_view ss_leaks_view = {.name = "leaks",
                                      .build = build,
                                      .print = print,
                                      .options = "limit suppressions",
                                      .links = "example=whatis"};
