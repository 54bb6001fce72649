#include "answers/owners/victims.h"

#include <inttypes.h>

#include "answers/owners/places.h"
#include "answers/owners/typing.h"
#include "base/text.h"

enum {
    POINTERS_KEPT = 8,
    POINTERS_SHOWN = 4,
};

/* How much a pointer says about what the object was when it was damaged. */
static int weight_of(const json_t *finding, const json_t *pointer)
{
    const char *declared = ss_string(pointer, "points_to");

    if (!*declared || ss_number(pointer, "target_offset") || !strchr(declared, ' ') ||
        strstr(declared, "char"))
        return *ss_string(pointer, "member") || *ss_string(pointer, "symbol");
    return 2 + !!*ss_string(pointer, "module") +
           2 * (strcmp(declared, ss_string(finding, "type")) != 0);
}

static void keep_best(json_t *finding, const json_t *pointers)
{
    json_t *kept = json_array(), *pointer;
    json_int_t count = 0;

    for (int weight = 5; weight >= 0; weight--) {
        ss_json_each(pointer, pointers) {
            if (strcmp(ss_string(pointer, "target"), ss_string(finding, "object")) ||
                weight_of(finding, pointer) != weight)
                continue;
            if (count++ < POINTERS_KEPT)
                ss_push(kept, json_incref(pointer));
        }
    }
    ss_put(finding, "pointers", kept);
    ss_put(finding, "pointer_count", json_integer(count));
}

/* An object that was free when it was written to has the type of the pointer that outlived it. */
static void blame_dangling(struct ss_inference *inference, json_t *finding)
{
    json_t *pointer = json_array_get(json_object_get(finding, "pointers"), 0);
    bool reused = ss_flag(json_object_get(finding, "link"), "inferred");
    bool was_free = reused || !strcmp(ss_string(finding, "state"), "free") ||
                    !strcmp(ss_string(finding, "kind"), "freepointer");

    if (!was_free || !pointer || weight_of(finding, pointer) < 2)
        return;

    const char *declared = ss_string(pointer, "points_to");
    struct ss_facts facts = {.type = ss_catalog_find(inference->catalog, strchr(declared, ' ') + 1),
                             .how = SS_BY_POINTER};

    ss_put(pointer, "dangling", json_true());
    ss_put(
        finding, "type_module",
        ss_json_module(inference->heap->host, ss_record(inference->catalog, facts.type)->module));
    ss_merge(finding,
             json_pack("{ss ss so so sO?}", "type", declared, "type_basis", "pointer", "owner",
                       json_incref(json_object_get(
                           pointer, *ss_string(pointer, "member") ? "member" : "place")),
                       "member",
                       facts.type ? ss_json_member(inference, &facts, ss_number(finding, "offset"))
                                  : json_null(),
                       "module", json_object_get(pointer, "module")));
}

static void describe_victim(struct ss_inference *inference, json_t *finding,
                            const struct ss_spot *spot)
{
    const struct ss_cache *cache = ss_cache_of_spot(inference, spot);
    json_t *previous = cache ? ss_json_target(inference, spot->start - cache->size) : NULL;
    long long offset = ss_number(finding, "offset");

    ss_put_typing(finding, inference, spot->node);
    ss_put(finding, "member",
           offset < 0 ? json_null()
                      : ss_json_member(inference, &inference->facts[spot->node], offset));
    if (previous && !strcmp(ss_string(previous, "cache"), cache->name))
        ss_put(finding, "previous", json_incref(previous));
    json_decref(previous);
}

bool ss_name_victims(struct ss_query *query, json_t *findings)
{
    struct ss_inference *inference = NULL;
    struct ss_payload victims[SS_MAX_WATCHED];
    size_t count = 0;
    json_t *finding;
    uint64_t object;
    struct ss_spot spot;

    if (json_array_size(findings) && !ss_try_inference(query, SS_IF_SMALL, &inference))
        return false;
    ss_json_each(finding, findings) {
        ss_put_typing(finding, NULL, SS_NO_NODE);
        if (!inference || !ss_parse_address(ss_string(finding, "object"), &object) ||
            !ss_spot_at(inference, object, &spot))
            continue;
        describe_victim(inference, finding, &spot);
        if (finding_index < SS_MAX_WATCHED)
            victims[count++] = (struct ss_payload){spot.start, spot.size};
    }

    json_t *pointers = count ? ss_json_pointers_to(inference, victims, count) : NULL;

    ss_json_each(finding, findings) {
        if (pointers && finding_index < SS_MAX_WATCHED && *ss_string(finding, "object")) {
            keep_best(finding, pointers);
            blame_dangling(inference, finding);
        }
    }
    json_decref(pointers);
    return !query->log->cancelled;
}

static bool is_text(const char *bytes, size_t size)
{
    while (size && ss_is_printable(bytes[size - 1]))
        size--;
    return !size;
}

/* The entry has the type and the holder of its sound neighbours. */
static json_t *describe_break(struct ss_inference *inference, const struct ss_break *broken,
                              const struct ss_spot *spot)
{
    const struct ss_cache *cache = ss_cache_of_spot(inference, spot);
    struct ss_source *source = inference->heap->source;
    json_t *item =
        json_pack("{so so sI so so}", "example", ss_json_address(spot->start), "cache",
                  ss_json_text(cache ? cache->name : "kmalloc-large"), "size",
                  (json_int_t)spot->size, "next", ss_json_format("%#" PRIx64, broken->links[0]),
                  "prev", ss_json_format("%#" PRIx64, broken->links[1]));
    json_t *previous = cache ? ss_json_target(inference, spot->start - cache->size) : NULL;
    char text[17] = "", before[8] = "";
    struct ss_spot other;

    ss_put_typing(item, inference, broken->neighbour);
    ss_read_string(source, broken->entry, text, sizeof(text));
    if (strlen(text) >= 6 && is_text(text, strlen(text)))
        ss_put(item, "text", ss_json_text(text));
    if (previous && ss_spot_at(inference, spot->start - cache->size, &other) &&
        other.grid == spot->grid) {
        ss_put(previous, "last_member",
               ss_json_member(inference, &inference->facts[other.node], other.size - 1));
        ss_put(item, "previous", json_incref(previous));
        ss_put(item, "runs_on",
               json_boolean(*ss_string(item, "text") &&
                            ss_read(source, spot->start - 8, before, 8) && is_text(before, 8)));
    }
    json_decref(previous);
    return item;
}

json_t *ss_json_broken_lists(struct ss_inference *inference)
{
    json_t *list = json_array();
    struct ss_spot spot;

    ss_vec_each(broken, &inference->breaks)
        if (ss_spot_at(inference, broken->entry, &spot))
            ss_push(list, describe_break(inference, broken, &spot));
    return list;
}

void ss_print_victim(FILE *out, const json_t *finding)
{
    const json_t *pointers = json_object_get(finding, "pointers"), *pointer;
    const json_t *previous = json_object_get(finding, "previous");
    bool dangling = ss_flag(json_array_get(pointers, 0), "dangling");

    if (dangling)
        fprintf(out, "  before it was freed, it was probably a %s\n", ss_string(finding, "type"));
    else
        ss_print_typing(out, 2, finding);
    if (*ss_string(finding, "member"))
        fprintf(out, "  the damage starts in %s\n", ss_string(finding, "member"));
    ss_json_each(pointer, pointers) {
        const char *member = ss_string(pointer, "member"), *module = ss_string(pointer, "module");

        if (pointer_index < POINTERS_SHOWN && (*member || *ss_string(pointer, "symbol")))
            fprintf(out, "  %s%s%s%s %spoints to it, at %s\n",
                    *member ? member : ss_string(pointer, "place"), *member && *module ? " [" : "",
                    *member ? module : "", *member && *module ? "]" : "",
                    ss_flag(pointer, "dangling") ? "still " : "", ss_string(pointer, "address"));
    }
    if (*ss_string(previous, "type"))
        fprintf(out, "  the slot before it holds %s\n", ss_string(previous, "summary"));
}
