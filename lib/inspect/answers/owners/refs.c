/* The words that point into one object, and a shortest path to it from a root. */
#include <inttypes.h>

#include "answers/owners/group_report.h"
#include "answers/owners/places.h"
#include "answers/owners/typing.h"
#include "answers/owners/views.h"
#include "base/text.h"

/* A longer path is shown by its two ends. */
enum {
    PATH_END = 32
};

static uint64_t path_length(const struct ss_graph *graph)
{
    uint64_t length = 1;

    for (uint32_t node = graph->goal_node; ss_mark_of(graph, node) != SS_ROOTED;
         node = graph->parents[node])
        if (++length > graph->blocks.nodes)
            break;
    return length;
}

static json_t *describe_path(struct ss_places *places, uint64_t length)
{
    struct ss_graph *graph = places->graph;
    json_t *path = json_array();
    uint32_t node = graph->goal_node;

    for (uint64_t step = 0; step < length; step++, node = graph->parents[node]) {
        struct ss_reference link;

        if (step >= PATH_END && length - step > PATH_END)
            continue;
        if (!ss_graph_link_to(graph, node, &link)) {
            ss_note(graph->heap->log, SS_NOTE_IN_FLIGHT, "the path changed while it was read");
            break;
        }

        json_t *item = ss_describe_link(places, &link, ss_payload_of(&graph->blocks, node).start);

        ss_put(item, "step", json_integer(length - step));
        if (link.root)
            ss_add_landmark(places, &link, item);
        ss_insert(path, 0, item);
    }
    return path;
}

static bool search(struct ss_places *places, uint64_t address, json_t *refs)
{
    struct ss_graph *graph = places->graph;
    uint32_t node = ss_node_around(&graph->blocks, address);
    struct ss_payload goal = {address, 1};
    json_t *pointers = json_array();

    ss_put(refs, "address", ss_json_format("%#" PRIx64, address));
    ss_put(refs, "pointers", pointers);
    if (node != SS_NO_NODE) {
        goal = ss_payload_of(&graph->blocks, node);
        ss_describe_node(places, node, refs);
    }
    if (!ss_graph_set_goal(graph, goal.start, goal.size) || !ss_graph_scan(graph))
        return false;
    ss_vec_sort(&graph->references, ss_by_holder);
    ss_vec_each(reference, &graph->references)
        ss_push(pointers, ss_describe_link(places, reference, goal.start));

    uint64_t length = node != SS_NO_NODE && ss_goal_reached(graph) ? path_length(graph) : 0;

    ss_put(refs, "count", json_integer(graph->reference_count));
    ss_put(refs, "path_length", json_integer(length));
    ss_put(refs, "path", length ? describe_path(places, length) : json_null());
    return true;
}

static bool build(struct ss_query *query, json_t *document)
{
    uint64_t address = 0;

    if (!ss_option_address(query, "address", &address) || !ss_check_limit(query))
        return false;
    if (!address)
        return ss_fail(query->log, "name the address that the pointers lead to; 0 is none");

    struct ss_inference *inference;

    if (!ss_try_inference(query, SS_IF_SMALL, &inference))
        return false;

    struct ss_places places = {ss_graph_create(query->heap), ss_slots_create(), inference};
    json_t *refs = json_object();

    ss_put(document, "refs", refs);

    bool built = places.graph && (places.slots || ss_no_memory(query->log)) &&
                 search(&places, address | query->heap->host->tag_mask, refs);

    ss_slots_destroy(places.slots);
    ss_graph_destroy(places.graph);
    return built;
}

static void print_link(FILE *out, const json_t *link, bool with_target)
{
    const char *owner = ss_string(link, "allocated_by");

    fprintf(out, "  %-18s  %s", ss_string(link, "address"), ss_string(link, "place"));
    fprintf(out, *ss_string(link, "member") ? " (%s) ->" : " ->", ss_string(link, "member"));
    fprintf(out, " %s+%lld", with_target ? ss_string(link, "target") : "",
            ss_number(link, "target_offset"));
    fprintf(out, *owner ? "  (from %s)\n" : "\n", owner);
    if (*ss_string(link, "near"))
        fprintf(out, "  %-18s  that is %lld bytes past where %s points\n", "",
                ss_number(link, "near_offset"), ss_string(link, "near"));
}

static void print_path(FILE *out, const json_t *refs, bool whole)
{
    long long length = ss_number(refs, "path_length"), expected = 1;
    const json_t *link;

    if (!length) {
        fprintf(out, "\nNo root leads to it%s.\n", whole ? "" : " in what could be read");
        return;
    }
    fprintf(out, "\nA shortest path from a root, in %lld step%s:\n", length, ss_plural(length));
    ss_json_each(link, json_object_get(refs, "path")) {
        if (ss_number(link, "step") > expected)
            fprintf(out, "  ... %lld more\n", ss_number(link, "step") - expected);
        print_link(out, link, true);
        expected = ss_number(link, "step") + 1;
    }
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *refs = json_object_get(document, "refs"), *link;
    const char *object = ss_string(refs, "object");
    long long count = ss_number(refs, "count");
    size_t limit = ss_limit(query);

    if (*object)
        fprintf(out, "%s: %s object of %s, %lld bytes\n", object, ss_string(refs, "state"),
                ss_string(refs, "cache"), ss_number(refs, "size"));
    else
        fprintf(out, "%s is in no object, so only that very address is searched for\n",
                ss_string(refs, "address"));
    ss_print_typing(out, 2, refs);
    ss_print_tracks(out, 2, refs);
    fprintf(out, "\n%lld word%s elsewhere point%s to it%s\n", count, ss_plural(count),
            count == 1 ? "s" : "", count ? ":" : ".");
    ss_json_each(link, json_object_get(refs, "pointers"))
        if (link_index < limit)
            print_link(out, link, false);
    ss_print_left_out(query, out, SS_MIN(count, SS_MAX_REFERENCES), "word");
    if (count > SS_MAX_REFERENCES)
        fprintf(out, "Only %d of them were kept.\n", SS_MAX_REFERENCES);
    if (*object)
        print_path(out, refs, ss_flag(document, "complete"));
}

const struct ss_view ss_refs_view = {
    .name = "refs", .build = build, .print = print, .options = "address limit"};
