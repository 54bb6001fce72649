/* What inference adds to a group: its type and owner, and what its objects have in common. */
#include "answers/context/views.h"
#include "answers/owners/group_report.h"
#include "answers/owners/typing.h"
#include "base/text.h"
#include "model/analysis/paths.h"
#include "model/infer/hooks.h"

enum {
    FEWEST_SHARING = 3,
    SHARED_SHOWN = 3,
    SHORTEST_TEXT = 8,
};

/* Files are known by their path, not by their dentry's address. */
static void add_path(struct ss_heap *heap, json_t *target, uint64_t address)
{
    struct ss_paths paths = {0};
    struct ss_place place;

    if (!heap->host->is_kernel || strcmp(ss_string(target, "type"), "struct dentry") ||
        ss_number(target, "offset"))
        return;
    if (ss_paths_init(&paths, heap)) {
        ss_dentry_place(&paths, address, &place);
        ss_merge(target, json_pack("{so so}", "path", ss_json_text(place.path), "summary",
                                   ss_json_format("the dentry of %s", place.path)));
    }
    ss_paths_deinit(&paths);
}

static void add_text(json_t *item, struct ss_source *source, uint64_t address)
{
    char text[72];
    size_t length = 0;

    ss_read_string(source, address, text, sizeof(text));
    while (ss_is_printable(text[length]))
        length++;
    text[length] = '\0';
    if (length >= SHORTEST_TEXT && strncmp(ss_string(item, "type"), "struct ", 7))
        ss_put(item, "text", ss_json_text(text));
}

/* The pointers that nine in ten of the group have in common, and what they lead to. */
static json_t *shared_values(struct ss_inference *inference, const struct ss_group *group,
                             uint32_t node)
{
    json_t *list = json_array();

    for (uint32_t i = SS_VOTE_WORDS; group->objects >= FEWEST_SHARING && i < group->vote_count;
         i++) {
        const struct ss_vote *vote = &group->votes[i];
        uint64_t offset = 8 * (i - SS_VOTE_WORDS);
        json_t *target =
            10 * vote->lead >= 8 * group->objects ? ss_json_target(inference, vote->value) : NULL;

        if (target)
            add_path(inference->heap, target, vote->value);
        if (target)
            ss_push(list, json_pack("{sI so so sb so}", "offset", (json_int_t)offset, "member",
                                    ss_json_member(inference, &inference->facts[node], offset),
                                    "value", ss_json_address(vote->value), "all",
                                    vote->lead == group->objects, "target", target));
    }
    return list;
}

static void add_inferred(json_t *item, const struct ss_evidence *evidence,
                         const struct ss_group *group)
{
    struct ss_inference *inference = evidence->inference;
    uint32_t node =
        inference ? ss_node_around(&inference->graph->blocks, group->example) : SS_NO_NODE;
    const json_t *shared;

    ss_put_typing(item, inference, node);
    if (node == SS_NO_NODE)
        return;
    /* One stack may allocate several types, for several holders. */
    if (2 * group->votes[SS_VOTE_TYPE].lead < group->typed)
        ss_merge(item, json_pack("{snsn}", "type", "type_basis"));
    if (2 * group->votes[SS_VOTE_OWNER].lead < group->objects)
        ss_put(item, "owner", json_null());
    ss_put(item, "shared", shared_values(inference, group, node));
    ss_json_each(shared, json_object_get(item, "shared"))
        if (!*ss_string(item, "module") && *ss_string(json_object_get(shared, "target"), "module"))
            ss_put(item, "module",
                   json_incref(json_object_get(json_object_get(shared, "target"), "module")));

    json_t *packets = group->packets.count
                          ? ss_json_packets(evidence->heap, group->packets.at, group->packets.count)
                          : NULL;

    struct ss_symbol hook;

    if (packets)
        ss_put(item, "packets", packets);
    if (packets && group->retained && ss_find_foreign_hook(inference, &hook))
        ss_put(item, "hook",
               json_pack("{soso}", "symbol", ss_json_symbol(evidence->heap->host, hook.address),
                         "module", ss_json_text(hook.module)));
}

/* The first frame in a module is as a rule the code that asked. */
static void blame_stack(json_t *item, struct ss_host *host, const struct ss_track *track)
{
    struct ss_symbol symbol;

    for (uint32_t i = 0; host->is_kernel && i < track->depth && !*ss_string(item, "module"); i++)
        if (ss_symbol_at(host->symbols, track->frames[i] - 1, &symbol) && symbol.module)
            ss_put(item, "module", ss_json_text(symbol.module));
}

void ss_add_inferred(json_t *item, const struct ss_evidence *evidence, const struct ss_group *group)
{
    add_inferred(item, evidence, group);
    if (group->track)
        blame_stack(item, evidence->heap->host, group->track);
    else if (evidence->infer)
        add_text(item, evidence->heap->source, group->example);
}

void ss_print_inferred(FILE *out, const json_t *group)
{
    const json_t *item;

    ss_print_typing(out, 4, group);
    if (*ss_string(group, "text"))
        fprintf(out, "    the example starts with \"%s\"\n", ss_string(group, "text"));
    ss_json_each(item, json_object_get(group, "shared")) {
        json_t *phrase = item_index < SHARED_SHOWN ? ss_json_shared(item) : NULL;

        if (phrase)
            fprintf(out, "    %s\n", json_string_value(phrase));
        json_decref(phrase);
    }
    ss_json_each(item, json_object_get(group, "packets"))
        if (item_index < SHARED_SHOWN)
            fprintf(out, "    %lld of them: %s\n", ss_number(item, "objects"),
                    ss_string(item, "summary"));
}
