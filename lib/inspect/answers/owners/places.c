#include "answers/owners/places.h"

#include <inttypes.h>

#include "answers/owners/object.h"
#include "answers/owners/typing.h"

static struct ss_object object_of(struct ss_places *places, uint32_t node)
{
    const struct ss_blocks *blocks = &places->graph->blocks;
    const struct ss_block *block = ss_block_of(blocks, node);

    return ss_block_object(places->graph->heap, block - blocks->at, node - block->node,
                           places->slots);
}

static json_t *track_of(struct ss_heap *heap, const struct ss_object *object,
                        enum ss_part_kind which)
{
    struct ss_track track;

    return ss_object_track(heap, object, which, &track) ? ss_json_track(heap, &track) : json_null();
}

void ss_describe_node(struct ss_places *places, uint32_t node, json_t *into)
{
    struct ss_heap *heap = places->graph->heap;
    struct ss_object object = object_of(places, node);

    ss_put(into, "object", ss_json_address(object.address));
    ss_put(into, "cache", ss_json_text(ss_cache_label(object.cache)));
    ss_put(into, "size", json_integer(ss_object_size(&object)));
    ss_put(into, "state", json_string(ss_state_name(object.state)));
    ss_put(into, "alloc", track_of(heap, &object, SS_PART_ALLOC_TRACK));
    ss_put(into, "free",
           object.state == SS_LIVE ? json_null() : track_of(heap, &object, SS_PART_FREE_TRACK));
    ss_put_typing(into, places->inference, node);
}

static json_t *in_object(struct ss_places *places, uint64_t address)
{
    uint32_t node = ss_node_around(&places->graph->blocks, address);

    if (node == SS_NO_NODE) /* its slab overlaps another */
        return json_pack("{ssss}", "kind", "object", "place", "a damaged slab");

    struct ss_object object = object_of(places, node);
    const char *cache = ss_cache_label(object.cache);
    uint64_t offset = address - object.address;
    json_t *track = track_of(places->graph->heap, &object, SS_PART_ALLOC_TRACK);
    json_t *item =
        json_pack("{ss so so sI sO* so}", "kind", "object", "cache", ss_json_text(cache), "object",
                  ss_json_address(object.address), "offset", (json_int_t)offset, "allocated_by",
                  json_array_get(json_object_get(track, "stack"), 0), "place",
                  ss_json_format("%s object %#" PRIx64 "+%" PRIu64, cache, object.address, offset));

    json_decref(track);
    ss_put_typing(item, places->inference, node);
    if (places->inference)
        ss_put_pointer(item, places->inference, &places->inference->facts[node], offset);
    return item;
}

/* The copy that a CPU has of a static per-CPU variable. */
static json_t *in_percpu(struct ss_host *host, uint64_t address)
{
    uint64_t start, end;

    if (!host->is_kernel || !ss_address_of(host->symbols, "__per_cpu_start", &start) ||
        !ss_address_of(host->symbols, "__per_cpu_end", &end))
        return NULL;
    for (unsigned cpu = 0; cpu < host->cpus; cpu++) {
        uint64_t offset = address - host->ops->percpu(host, start, cpu);

        if (offset >= end - start)
            continue;

        json_t *symbol = ss_json_symbol(host, start + offset);
        json_t *place = ss_json_format("per-CPU %s of CPU %u",
                                       symbol ? json_string_value(symbol) : "data", cpu);

        return json_pack("{ss si so* so}", "kind", "percpu", "cpu", cpu, "symbol", symbol, "place",
                         place);
    }
    return NULL;
}

static json_t *in_thread(const struct ss_host *host, const struct ss_reference *reference)
{
    const struct ss_root *root = reference->root;
    const char *name = root->thread ? root->thread->register_names[reference->address / 8] : NULL;
    const char *owner = !host->is_kernel ? "thread" : name ? "cpu" : "pid";

    return json_pack("{ss sI so* so* so}", "kind", ss_root_name(root->kind), owner,
                     (json_int_t)root->owner, "register", json_string(name), "task",
                     *root->task ? ss_json_text(root->task) : NULL, "place",
                     ss_json_format("%s%s%s of %s %" PRId64 "%s%s%s", ss_root_phrase(root->kind),
                                    name ? " " : "", name ? name : "", owner, root->owner,
                                    *root->task ? " (" : "", root->task, *root->task ? ")" : ""));
}

static json_t *in_root(struct ss_host *host, const struct ss_reference *reference)
{
    enum ss_root_kind kind = reference->root->kind;

    if (kind == SS_ROOT_STACK || kind == SS_ROOT_REGISTER || kind == SS_ROOT_TLS)
        return in_thread(host, reference);

    json_t *percpu = in_percpu(host, reference->address);

    if (percpu)
        return percpu;

    json_t *symbol = ss_json_symbol(host, reference->address);

    if (symbol)
        return json_pack("{ss so so}", "kind", "global", "place",
                         ss_json_format("global %s", json_string_value(symbol)), "symbol", symbol);
    return json_pack("{ssss}", "kind", ss_root_name(kind), "place", ss_root_phrase(kind));
}

static json_t *describe_holder(struct ss_places *places, const struct ss_reference *reference)
{
    const struct ss_root *root = reference->root;
    json_t *item = root ? in_root(places->graph->heap->host, reference)
                        : in_object(places, reference->address);

    if (root && !root->thread && places->inference)
        ss_put_variable(item, places->inference, reference->address);
    ss_put(item, "address", ss_json_address(root && root->thread ? 0 : reference->address));
    return item;
}

/* Stacks and registers are full of copies, which must not push the real holder off the screen. */
static int rank_of(const struct ss_reference *reference)
{
    const struct ss_root *root = reference->root;

    if (!root)
        return SS_ROOT_KINDS;
    return (int)root->kind + (root->kind == SS_ROOT_STACK || root->thread ? SS_ROOT_KINDS : 0);
}

int ss_by_holder(const void *a, const void *b)
{
    const struct ss_reference *x = a, *y = b;

    return SS_COMPARE(rank_of(x), rank_of(y)) ?: SS_COMPARE(x->address, y->address);
}

json_t *ss_describe_link(struct ss_places *places, const struct ss_reference *link, uint64_t object)
{
    json_t *item = describe_holder(places, link);

    ss_put(item, "target", ss_json_address(object));
    ss_put(item, "target_offset", json_integer(link->value - object));
    return item;
}

json_t *ss_json_pointers_to(struct ss_inference *inference, const struct ss_payload *objects,
                            size_t count)
{
    struct ss_places places = {ss_graph_create(inference->heap), ss_slots_create(), inference};
    struct ss_notes_mark mark = ss_mark_notes(inference->heap->log);
    json_t *pointers = NULL;

    if (places.graph && places.slots) {
        ss_graph_watch(places.graph, objects, count);
        pointers = ss_graph_scan(places.graph) ? json_array() : NULL;
    }
    if (pointers) {
        ss_vec_sort(&places.graph->references, ss_by_holder);
        ss_vec_each(reference, &places.graph->references)
            ss_push(pointers,
                    ss_describe_link(&places, reference,
                                     ss_watched_by(places.graph, 0, reference->value)->start));
    }
    ss_take_back_notes(inference->heap->log, mark);
    ss_slots_destroy(places.slots);
    ss_graph_destroy(places.graph);
    return pointers;
}

struct landmark {
    const struct ss_source *source;
    uint64_t floor, goal;
    uint64_t address, value;
};

static bool find_landmark(void *arg, uint64_t address, const uint8_t *words, size_t bytes)
{
    struct landmark *best = arg;

    for (size_t at = 0; at + 8 <= bytes; at += 8) {
        uint64_t value = ss_word(best->source, words + at);

        if (value >= best->floor && value <= best->goal && value > best->value) {
            best->address = address + at;
            best->value = value;
        }
    }
    return true;
}

void ss_add_landmark(struct ss_places *places, const struct ss_reference *reference, json_t *into)
{
    struct ss_graph *graph = places->graph;
    const struct ss_root *first = reference->root;
    const char *kind = ss_string(into, "kind");
    uint64_t missing = 0;

    if (strcmp(kind, ss_root_name(SS_ROOT_MAPPING)) && strcmp(kind, ss_root_name(SS_ROOT_PAGES)))
        return;
    while (first > graph->roots.list.at && first[-1].kind == first->kind &&
           first[-1].start + first[-1].bytes == first->start)
        first--;

    struct landmark best = {graph->heap->source, .floor = first->start, .goal = reference->address};
    uint8_t *scratch = malloc(SS_ROOT_PIECE);

    ss_vec_each(root, &graph->roots.list)
        if (scratch && root->kind == SS_ROOT_GLOBAL)
            ss_each_readable(graph->heap->source, root, scratch, &missing, find_landmark, &best);
    free(scratch);

    json_t *symbol = best.value ? ss_json_symbol(graph->heap->host, best.address) : NULL;

    if (symbol) {
        ss_put(into, "near", symbol);
        ss_put(into, "near_offset", json_integer(best.goal - best.value));
    }
}
