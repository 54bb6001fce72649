/* Suspects that only a kernel has: floods of dentries or kernfs nodes, and dying cgroups. */
#include "answers/explain/explain.h"
#include "answers/owners/places.h"

enum {
    MAX_OF_A_KIND = 3,
    FEWEST_NEGATIVE = 50000,
    NEGATIVE_SHARE = 20,
    KERNFS_SHARE = 8,
    /* A few removed cgroups linger on every machine that has run jobs. */
    FEWEST_DYING = 25,
    DYING_SHARE = 10,
};

static json_t *ask_kernel(struct ss_inquiry *inquiry, const char *view, const char *cache,
                          const char *what)
{
    const struct ss_query *query = inquiry->query;
    json_t *document = query->heap && !inquiry->is_process && ss_selects(query, cache, NULL, 0, 0)
                           ? ss_ask(inquiry, view, NULL, NULL)
                           : NULL;

    /* A kernel may be built without them, so this does not make the answer incomplete. */
    if (!document && query->heap && !inquiry->is_process && ss_selects(query, cache, NULL, 0, 0))
        ss_push(json_object_get(inquiry->explain, "limits"),
                ss_json_format("%s were not looked at: %s.", what, query->log->error));
    return document;
}

/* The live objects that a cache of this name has, or -1. */
static long long objects_of(const struct ss_inquiry *inquiry, const char *name)
{
    const json_t *cache;

    ss_json_each(cache, inquiry->caches)
        if (!strcmp(ss_string(cache, "name"), name))
            return ss_number(cache, "live_objects");
    return -1;
}

static json_t *add_directory(struct ss_inquiry *inquiry, const char *kind, const json_t *group,
                             const char *cache, const char *type)
{
    json_t *suspect =
        ss_suspect(inquiry, kind, group, ss_number(group, "objects"), ss_number(group, "bytes"));

    ss_merge(suspect,
             json_pack("{ss ss ss ss ss ss}", "cache", cache, "type", type, "type_basis", "cache",
                       "owner", ss_string(group, "directory"), "directory",
                       ss_string(group, "directory"), "pattern", ss_string(group, "pattern")));
    return suspect;
}

static void suspect_dentries(struct ss_inquiry *inquiry)
{
    long long known = objects_of(inquiry, "dentry"), least = inquiry->slab / NEGATIVE_SHARE,
              named = 0;
    json_t *document = known < 0 || known >= FEWEST_NEGATIVE
                           ? ask_kernel(inquiry, "dentries", "dentry", "Dentries")
                           : NULL;
    const json_t *dentries = json_object_get(document, "dentries"), *group, *largest = NULL;
    size_t added = 0;

    ss_json_each(group, json_object_get(dentries, "groups")) {
        if (!ss_flag(group, "negative"))
            continue;
        largest = largest ?: group;
        if (ss_number(group, "objects") < FEWEST_NEGATIVE || ss_number(group, "bytes") < least ||
            added++ >= MAX_OF_A_KIND)
            continue;

        json_t *suspect =
            add_directory(inquiry, "negative-dentries", group, "dentry", "struct dentry");

        named += ss_number(group, "objects");
        ss_summary(suspect, "%s negative dentries in %s (%s) are named %s.",
                   SS_MANY(ss_number(group, "objects")), ss_string(group, "directory"),
                   ss_string(group, "file_system"), ss_string(group, "pattern"));
        ss_evidence(suspect, "a program looks up or removes such files; the kernel reclaims these "
                             "only under pressure");
        ss_next(inquiry, suspect, "dentries", "", "");
    }
    if (!named && largest && ss_number(dentries, "negative") >= 2 * FEWEST_NEGATIVE &&
        ss_number(dentries, "negative_bytes") >= 5 * least) {
        json_t *suspect =
            add_directory(inquiry, "negative-dentries", largest, "dentry", "struct dentry");

        ss_merge(suspect, json_pack("{sO sO}", "objects", json_object_get(dentries, "negative"),
                                    "bytes", json_object_get(dentries, "negative_bytes")));
        ss_summary(suspect, "%s negative dentries are spread over many directories.",
                   SS_MANY(ss_number(dentries, "negative")));
        ss_evidence(suspect, "the most, %s, are in %s", SS_MANY(ss_number(largest, "objects")),
                    ss_string(largest, "directory"));
        ss_next(inquiry, suspect, "dentries", "", "");
    }
    json_decref(document);
}

void ss_suspect_directories(struct ss_inquiry *inquiry)
{
    long long least = SS_MAX(8 * MIB, inquiry->unreclaimable / KERNFS_SHARE),
              nodes = objects_of(inquiry, "kernfs_node_cache");
    json_t *document =
        nodes < 0 || 256 * nodes >= least
            ? ask_kernel(inquiry, "kernfs", "kernfs_node_cache", "The files of sysfs and cgroups")
            : NULL;
    const json_t *group =
        json_array_get(json_object_get(json_object_get(document, "kernfs"), "groups"), 0);

    if (ss_number(group, "bytes") >= least) {
        json_t *suspect = add_directory(inquiry, "accumulation", group, "kernfs_node_cache",
                                        "struct kernfs_node");

        ss_summary(suspect, "%s kernfs nodes lie under entries of %s (%s) named %s.",
                   SS_MANY(ss_number(group, "objects")), ss_string(group, "directory"),
                   ss_string(group, "file_system"), ss_string(group, "pattern"));
        ss_evidence(suspect, "such as %s; something makes these and may never remove them",
                    ss_string(group, "example_path"));
        ss_next(inquiry, suspect, "kernfs", "", "");
    }
    json_decref(document);
    suspect_dentries(inquiry);
}

/* A cgroup's own parts point to it too. A module's pointer, or any other, is a reference. */
static int weight_of(const json_t *pointer)
{
    static const char *const own[] = {"cgroup",     "css_set", "memcg",   "percpu_ref", "xa_node",
                                      "radix_tree", "lruvec",  "kernfs_", "list_lru"};
    const char *member = ss_string(pointer, "member");

    if (ss_number(pointer, "target_offset") || (!*member && !*ss_string(pointer, "symbol")))
        return 0;
    if (*ss_string(pointer, "module"))
        return 2;
    for (size_t i = 0; i < SS_COUNT(own); i++)
        if (strstr(member, own[i]) && strstr(member, own[i]) < member + strcspn(member, "."))
            return 0;
    return 1;
}

static void find_reference(struct ss_inquiry *inquiry, json_t *suspect, const json_t *cgroup)
{
    struct ss_inference *inference = inquiry->query->heap->inference;
    struct ss_payload goals[2] = {{.size = 8}, {.size = 8}};
    const json_t *pointer, *best = NULL;

    if (!inference || inference->extent != SS_EXTENT_ALL ||
        !ss_parse_address(ss_string(cgroup, "memcg"), &goals[0].start))
        return;

    json_t *pointers = ss_json_pointers_to(
        inference, goals, 1 + ss_parse_address(ss_string(cgroup, "cgroup"), &goals[1].start));

    ss_json_each(pointer, pointers)
        if (weight_of(pointer) > (best ? weight_of(best) : 0))
            best = pointer;
    if (best) {
        const char *holder = ss_string(best, *ss_string(best, "member") ? "member" : "symbol"),
                   *module = ss_string(best, "module");

        ss_merge(suspect,
                 json_pack("{ss ss?}", "owner", holder, "module", *module ? module : NULL));
        ss_evidence(suspect, "%s%s%s%s points to %s%s%s", holder, *module ? " [" : "", module,
                    *module ? "]" : "", ss_string(cgroup, "path"),
                    *ss_string(best, "owner") ? ", and is held by " : "", ss_string(best, "owner"));
    }
    json_decref(pointers);
}

static void add_dying(struct ss_inquiry *inquiry, const json_t *group)
{
    const json_t *first = json_array_get(json_object_get(group, "cgroups"), 0);
    json_t *suspect = ss_suspect(inquiry, "dying-cgroups", NULL, ss_number(group, "count"),
                                 ss_number(group, "bytes"));
    const char *pin = ss_string(group, "pinned_by"), *directory = ss_string(group, "directory");
    bool by_reference = !strcmp(pin, "reference");

    ss_merge(suspect,
             json_pack("{ss ss ss ss? ss? ss}", "type", "struct mem_cgroup", "pattern",
                       ss_string(group, "pattern"), "pinned_by", pin, "directory",
                       *directory ? directory : NULL, "owner", *directory ? directory : NULL,
                       "example", ss_string(first, "memcg")));
    ss_summary(suspect, "%s removed cgroups named %s are still pinned by %s%s.",
               SS_MANY(ss_number(group, "count")), ss_string(group, "pattern"),
               by_reference || !strcmp(pin, "child cgroup") ? "a " : "", pin);
    if (*ss_string(group, "example_path"))
        ss_evidence(suspect, "it belongs to files in %s (%s), such as %s",

                    directory, ss_string(group, "file_system"), ss_string(group, "example_path"));
    if (by_reference) {
        find_reference(inquiry, suspect, first);
        ss_next(inquiry, suspect, "refs", ss_string(first, "memcg"), "");
    }
    ss_next(inquiry, suspect, "dying", "", "");
}

void ss_suspect_cgroups(struct ss_inquiry *inquiry)
{
    json_t *document = ask_kernel(inquiry, "dying", "cgroup", "Removed cgroups");
    const json_t *dying = json_object_get(document, "dying"), *group;
    long long least = SS_MAX((long long)FEWEST_DYING, ss_number(dying, "online") / DYING_SHARE);
    size_t added = 0;

    ss_json_each(group, json_object_get(dying, "groups")) {
        /* Where each has a name of its own, the largest group stands for them all. */
        bool many = ss_number(group, "count") >= least ||
                    (!group_index && ss_number(dying, "count") >= 8 * least);

        if (many && strcmp(ss_string(group, "pinned_by"), "nothing") && added++ < MAX_OF_A_KIND)
            add_dying(inquiry, group);
    }
    json_decref(document);
}
