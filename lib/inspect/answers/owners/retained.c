/* Who holds how much, as a tree. */
#include <inttypes.h>

#include "answers/owners/group_report.h"
#include "answers/owners/typing.h"
#include "answers/owners/victims.h"
#include "answers/owners/views.h"
#include "base/text.h"
#include "model/infer/tree.h"

enum {
    MAX_CHILDREN = 200,
    KEPT_SHARE = 10000, /* JSON has the branches with at least this part of the whole */
    SHOWN_SHARE = 100,
    CHILDREN_SHOWN = 6,
    LEADERS_SHOWN = 2, /* of tasks, sockets and the like, however small */
};

static const char *const kinds[] = {
    [SS_BRANCH_ALL] = "all",         [SS_BRANCH_HEADING] = "heading",
    [SS_BRANCH_MODULE] = "module",   [SS_BRANCH_LOST] = "unreachable",
    [SS_BRANCH_OBJECTS] = "objects",
};

static void describe_objects(struct ss_inference *inference, uint32_t node, json_t *item)
{
    const struct ss_facts *facts = &inference->facts[node];
    struct ss_spot spot = ss_spot_of(inference, node);
    struct ss_hold hold = ss_hold_on(inference, facts);
    char member[SS_MAX_OWNER] = "";

    while (hold.place && hold.facts->held)
        hold = ss_hold_on(inference, hold.facts);
    if (hold.named && hold.via != SS_NO_MEMBER)
        ss_name_member(inference, hold.facts, hold.via, true, member);
    ss_put_typing(item, inference, node);
    ss_merge(item, json_pack("{so so so}", "cache",
                             ss_json_text(ss_cache_label(ss_cache_of_spot(inference, &spot))),
                             "example", ss_json_address(spot.start), "member",
                             strchr(member, '.') &&
                                     !ss_record(inference->catalog, hold.facts->type)->is_link
                                 ? ss_json_text(member)
                                 : json_null()));
    ss_put(item, "name", json_incref(json_object_get(item, ss_is_typed(facts) ? "type" : "cache")));
}

static void describe_place(struct ss_inference *inference, const struct ss_keeper *place,
                           json_t *item)
{
    const struct ss_root *root = place->root;
    bool global = place->symbol || place->module;
    json_t *name;

    if (place->symbol)
        name = ss_json_text(place->symbol);
    else if (place->module)
        name = ss_json_format("data of %s", place->module);
    else if (root->kind == SS_ROOT_STACK || root->kind == SS_ROOT_TLS || root->thread)
        name = ss_json_format("%s of %s %" PRId64 "%s%s",
                              root->thread ? "registers" : ss_root_phrase(root->kind),
                              !inference->heap->host->is_kernel ? "thread"
                              : root->thread                    ? "CPU"
                                                                : "pid",
                              root->owner, *root->task ? " " : "", root->task);
    else
        name = json_string(ss_root_phrase(root->kind));
    ss_merge(item,
             json_pack("{ss so so}", "kind", global ? "global" : ss_root_name(root->kind), "name",
                       name, "module", ss_json_module(inference->heap->host, place->module)));
}

static json_t *describe(struct ss_inference *inference, const struct ss_branch *branch)
{
    json_t *item =
        json_pack("{ss ss sI sI sI sI sI}", "kind", kinds[branch->kind] ?: "", "name",
                  "all live objects", "retained", (json_int_t)branch->retained, "unreclaimable",
                  (json_int_t)branch->pinned, "all_objects", (json_int_t)branch->all_objects,
                  "objects", (json_int_t)branch->objects, "bytes", (json_int_t)branch->bytes);
    char name[SS_MAX_LABEL];

    if (branch->kind == SS_BRANCH_PLACE) {
        describe_place(inference, ss_place_at(inference, branch->example), item);
    } else if (branch->kind == SS_BRANCH_OBJECTS) {
        describe_objects(inference, branch->example, item);
    } else if (branch->kind == SS_BRANCH_ANCHOR) {
        describe_objects(inference, branch->example, item);
        ss_anchor_name(inference, branch->example, name);
        ss_merge(item, json_pack("{ss so}", "kind", branch->name, "name",
                                 ss_json_format("%s%s%s", branch->name, *name ? " " : "", name)));
    } else if (branch->kind == SS_BRANCH_MODULE) {
        ss_merge(item, json_pack("{so so}", "name", ss_json_format("module %s", branch->name),
                                 "module", ss_json_text(branch->name)));
    } else if (branch->name) {
        ss_put(item, "name",
               ss_json_format("%s%s", branch->name, branch->kind == SS_BRANCH_HEADING ? "s" : ""));
    }
    return item;
}

static json_t *describe_tree(const struct ss_tree *tree, const struct ss_branch *branch,
                             uint64_t least)
{
    json_t *item = describe(tree->inference, branch), *children = json_array();
    uint64_t more = 0, rest = 0;

    for (uint32_t at = branch->first_child; at; at = ss_branch_at(tree, at)->next) {
        const struct ss_branch *child = ss_branch_at(tree, at);

        if ((child->retained >= least || !branch->depth) &&
            json_array_size(children) < MAX_CHILDREN)
            ss_push(children, describe_tree(tree, child, least));
        else
            more++, rest += child->retained;
    }
    ss_merge(item, json_pack("{so sI sI}", "children", children, "more_children", (json_int_t)more,
                             "more_bytes", (json_int_t)rest));
    return item;
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_inference *inference =
        ss_check_limit(query) ? ss_inference_of(query->heap, SS_EXTENT_ALL) : NULL;
    struct ss_tree tree = {0};
    bool built =
        inference && ss_tree_init(&tree, inference, ss_selects(query, SS_LARGE_NAME, NULL, 0, 0));

    if (built)
        ss_put(document, "retained",
               describe_tree(&tree, ss_branch_at(&tree, 0),
                             ss_branch_at(&tree, 0)->retained / KEPT_SHARE));
    if (built)
        ss_put(document, "broken_lists", ss_json_broken_lists(inference));
    ss_tree_deinit(&tree);
    return built;
}

struct style {
    long long whole, least;
    size_t most;
};

static void print_branch(FILE *out, const json_t *branch, int depth, const struct style *style)
{
    const char *member = ss_string(branch, "member"), *type = ss_string(branch, "type");
    long long retained = ss_number(branch, "retained"), rest = ss_number(branch, "more_bytes");
    long long more = ss_number(branch, "more_children");
    const json_t *child;

    fprintf(out, "%10s %5.1f%% %9lld  %*s%s%s", SS_BYTES(retained),
            style->whole ? 100.0 * (double)retained / (double)style->whole : 0,
            ss_number(branch, "all_objects"), 2 * depth, "", *member ? strchr(member, '.') : "",
            *member ? ": " : "");
    if (strcmp(ss_string(branch, "kind"), "objects"))
        fprintf(out, "%s\n", ss_string(branch, "name"));
    else
        fprintf(out, "%lld %s%s%s%s, e.g. %s\n", ss_number(branch, "objects"), type,
                !strcmp(ss_string(branch, "type_basis"), "shape") ? "?" : "",
                *type ? " in " : "of ", ss_string(branch, "cache"), ss_string(branch, "example"));

    size_t shown = 0;

    ss_json_each(child, json_object_get(branch, "children")) {
        bool leads = !strcmp(ss_string(branch, "kind"), "heading") &&
                     !ss_number(branch, "objects") && shown < LEADERS_SHOWN;

        if ((leads || ss_number(child, "retained") >= style->least) &&
            (shown < style->most || !depth))
            print_branch(out, child, depth + 1, style), shown++;
        else
            more++, rest += ss_number(child, "retained");
    }
    if (more && rest >= style->least)
        fprintf(out, "%10s %5.1f%% %9s  %*s(%lld smaller)\n", SS_BYTES(rest),
                100.0 * (double)rest / (double)SS_MAX(style->whole, 1), "", 2 * depth + 2, "",
                more);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *tree = json_object_get(document, "retained"), *entry;
    long long whole = ss_number(tree, "retained");
    bool limited = ss_option(query, "limit");

    fputs("  Retained  Share   Objects  Holder\n", out);
    print_branch(out, tree, 0,
                 &(struct style){whole, limited ? 0 : whole / SHOWN_SHARE,
                                 limited ? ss_limit(query) : CHILDREN_SHOWN});
    ss_json_each(entry, json_object_get(document, "broken_lists"))
        fprintf(out, "\nA list is broken at the object %s; --explain tells more.\n",
                ss_string(entry, "example"));
    fputs("\nEach object counts once, under its nearest holder. A ? marks a type guessed from "
          "shape.\n",
          out);
}

const struct ss_view ss_retained_view = {.name = "retained",
                                         .build = build,
                                         .print = print,
                                         .options = "limit",
                                         .links = "example=whatis"};
