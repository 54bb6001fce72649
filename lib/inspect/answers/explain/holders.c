/* Suspects from the pointers: what nothing holds, and what one holder has too much of. */
#include "answers/explain/explain.h"
#include "answers/owners/typing.h"

enum {
    MAX_OF_A_KIND = 6,
    /* A sound kernel has a few objects that it will never need again, and has dropped. */
    FEWEST_LOST = 50,
    LOST_SHARE = 500,
    /* A collection stands out with this many items for each holder, and this part of the memory. */
    FEWEST_ITEMS = 2000,
    FEWEST_LARGE_ITEMS = 16,
    FAN_OUT = 20,
    HELD_SHARE = 16,
    LARGE_SHARE = 6,
};

static json_t *most_telling(const json_t *shared)
{
    json_t *item;

    ss_json_each(item, shared)
        if (*ss_string(json_object_get(item, "target"), "path"))
            return item;
    return json_array_get(shared, 0);
}

static void add_contents(json_t *suspect, const json_t *group)
{
    const json_t *packets = json_array_get(json_object_get(group, "packets"), 0),
                 *hook = json_object_get(group, "hook");
    json_t *first = most_telling(json_object_get(group, "shared")),
           *shared = first && !packets ? ss_json_shared(first) : NULL;

    if (packets)
        ss_evidence(suspect, "%s are %s",
                    ss_number(packets, "objects") == ss_number(group, "objects")
                        ? "all"
                        : SS_MANY(ss_number(packets, "objects")),
                    ss_string(packets, "summary"));
    if (hook) {
        ss_evidence(suspect,
                    "a guess: %s took them, as no other module from outside the kernel has a "
                    "netfilter hook",
                    ss_string(hook, "symbol"));
        ss_put(suspect, "module", json_incref(json_object_get(hook, "module")));
    }
    if (shared)
        ss_evidence(suspect, "%s", json_string_value(shared));
    else if (*ss_string(group, "text"))
        ss_evidence(suspect, "one starts with the text \"%s\"", ss_string(group, "text"));
    else if (!strcmp(ss_string(group, "basis"), "contents"))
        ss_evidence(suspect, "in most of them, %s", ss_string(group, "summary"));
    if (packets)
        ss_put(suspect, "packets", json_incref(json_object_get(group, "packets")));
    json_decref(shared);
    ss_stack_evidence(suspect, "allocated by", json_object_get(group, "stack"));
}

static void say_how_typed(json_t *suspect)
{
    if (!strcmp(ss_string(suspect, "type_basis"), "shape"))
        ss_evidence(suspect, "the type is a guess from their shape");
}

static bool is_same_leak(const json_t *a, const json_t *b)
{
    return !strcmp(ss_string(a, "type"), ss_string(b, "type")) &&
           !strcmp(ss_string(a, "cache"), ss_string(b, "cache")) &&
           !json_array_size(json_object_get(a, "stack")) &&
           !json_array_size(json_object_get(b, "stack")) &&
           (*ss_string(a, "type") || (!json_array_size(json_object_get(a, "shared")) &&
                                      !json_array_size(json_object_get(b, "shared"))));
}

/* A report of kmemleak has no "retained", and only direct leaks. */
static long long lost_with(const struct ss_inquiry *inquiry, const json_t *group)
{
    return ss_number(group, inquiry->query->heap ? "retained" : "bytes");
}

static void add_leak(struct ss_inquiry *inquiry, const json_t *group, long long objects,
                     long long bytes)
{
    json_t *suspect = ss_suspect(inquiry, "leak", group, objects, bytes);
    const struct ss_heap *heap = inquiry->query->heap;

    ss_put(suspect, "owner", json_null());
    ss_summary(suspect, "Nothing %s to %s %s.",
               ss_flag(group, "direct") || !heap ? "points" : "reachable points", SS_MANY(objects),
               SS_WHAT(group));
    add_contents(suspect, group);
    if (!strcmp(ss_string(group, "cache"), "kmalloc-large") && objects)
        ss_evidence(suspect, "they take %s each, on average", SS_BYTES(bytes / objects));
    say_how_typed(suspect);
    if (heap && (heap->source->changing || heap->inference->graph->has_gaps))
        ss_evidence(suspect, "%s, so a pointer to them may have been missed",
                    heap->source->changing ? "the target ran during the search"
                                           : "part of the source is missing");
    if (heap && !json_array_size(json_object_get(group, "stack")))
        ss_next(inquiry, suspect, "hexdump", ss_string(group, "example"), "");
    ss_next(inquiry, suspect, "leaks", "", ss_string(group, "cache"));
}

void ss_suspect_leaks(struct ss_inquiry *inquiry, const json_t *document)
{
    const json_t *leaks = json_object_get(document, "leaks"), *group, *other;
    bool certain = !inquiry->query->heap || !ss_flag(document, "candidates");
    long long least = SS_MAX(128 * KIB, inquiry->unreclaimable / LOST_SHARE);
    size_t added = 0;

    ss_json_each(group, leaks) {
        long long objects = 0, bytes = 0;
        bool first = lost_with(inquiry, group) && added < MAX_OF_A_KIND && group_index < 1000;

        /* Their contents may have split the objects of one kind into many groups. */
        ss_json_each(other, first ? leaks : NULL) {
            if (other != group && !(is_same_leak(group, other) && lost_with(inquiry, other)))
                continue;
            first &= other_index >= group_index;
            objects += ss_number(other, "objects");
            bytes += lost_with(inquiry, other);
        }
        if (first &&
            (certain || (bytes >= least && (objects >= FEWEST_LOST || bytes >= 32 * least)))) {
            add_leak(inquiry, group, objects, bytes);
            added++;
        }
    }
}

struct descent {
    const json_t *top; /* the global, task or the like that it all hangs from */
    long long holders;
};

static bool has_type(const json_t *branch, const char *const *types)
{
    while (*types && strcmp(ss_string(branch, "type"), *types))
        types++;
    return *types;
}

static bool stands_out(const struct ss_inquiry *inquiry, const json_t *branch, long long holders)
{
    long long objects = ss_number(branch, "objects"), bytes = ss_number(branch, "unreclaimable");

    if (strcmp(ss_string(branch, "kind"), "objects"))
        return false;
    /* One structure with most of a program's memory is usual; only a large one is worth a look. */
    if (inquiry->is_process)
        return objects >= FAN_OUT * holders && bytes >= SS_MAX(8 * MIB, inquiry->slab / 3);
    if (objects >= FEWEST_ITEMS && objects >= FAN_OUT * holders)
        return bytes >= SS_MAX(2 * MIB, inquiry->unreclaimable / HELD_SHARE);
    return objects >= FEWEST_LARGE_ITEMS * holders &&
           bytes >= SS_MAX(16 * MIB, inquiry->unreclaimable / LARGE_SHARE);
}

static void add_accumulation(struct ss_inquiry *inquiry, const json_t *branch, const json_t *top)
{
    long long objects = ss_number(branch, "objects"), bytes = ss_number(branch, "retained");
    json_t *suspect = ss_suspect(inquiry, "accumulation", branch, objects, bytes);
    const char *owner = ss_string(branch, "owner"), *holder = ss_string(top, "name");
    const json_t *below = json_array_get(json_object_get(branch, "children"), 0);
    bool global = !strcmp(ss_string(top, "kind"), "global");

    if (global && !strncmp(owner, holder, strlen(holder)))
        ss_summary(suspect, "%.*s holds %s %s.",
                   (int)(strstr(owner, " -> ...") ? strstr(owner, " -> ...") - owner : INT32_MAX),
                   owner, SS_MANY(objects), SS_WHAT(branch));
    else if (strchr(owner, '.'))
        ss_summary(suspect, "%s holds %s %s, through %s.", holder, SS_MANY(objects),
                   SS_WHAT(branch), owner);
    else
        ss_summary(suspect, "%s holds %s %s.", holder, SS_MANY(objects), SS_WHAT(branch));
    if (!*owner || !global)
        ss_put(suspect, "owner",
               ss_json_format("%s%s%s", holder, strchr(owner, '.') ? ": " : "",
                              strchr(owner, '.') ? owner : ""));
    ss_evidence(suspect,
                "that is %lld%% of %s; they are reachable, so a fault only if they keep growing",
                100 * ss_number(branch, "unreclaimable") / SS_MAX(inquiry->unreclaimable, 1LL),
                inquiry->is_process ? "the heap" : "unreclaimable slab");
    if (2 * ss_number(below, "retained") > bytes)
        ss_evidence(suspect, "most of it is %s %s that they hold",
                    SS_MANY(ss_number(below, "objects")), SS_WHAT(below));
    say_how_typed(suspect);
    ss_next(inquiry, suspect, "hexdump", ss_string(branch, "example"), "");
    if (!strcmp(ss_string(branch, "type"), "struct sk_buff"))
        ss_next(inquiry, suspect, "packets", "", "");
    ss_next(inquiry, suspect, "users", "", ss_string(branch, "cache"));
}

static void descend(struct ss_inquiry *inquiry, const json_t *branch, struct descent descent,
                    size_t *added)
{
    /* The first two only connect a collection with its items. The others have a view of their own.
     */
    static const char *const plumbing[] = {"struct xa_node", "struct maple_node", NULL};
    static const char *const elsewhere[] = {"struct kernfs_node", "struct dentry", NULL};
    const char *kind = ss_string(branch, "kind");
    const json_t *child;

    if (!strcmp(kind, "unreachable") || !strcmp(kind, "descriptor") ||
        has_type(branch, elsewhere) || *added == MAX_OF_A_KIND)
        return;
    if (strcmp(kind, "objects"))
        descent = (struct descent){branch, 1};
    if (!has_type(branch, plumbing) && stands_out(inquiry, branch, descent.holders)) {
        add_accumulation(inquiry, branch, descent.top);
        ++*added;
        return;
    }
    if (!has_type(branch, plumbing))
        descent.holders = SS_MAX(ss_number(branch, "objects"), 1LL);
    ss_json_each(child, json_object_get(branch, "children"))
        descend(inquiry, child, descent, added);
}

void ss_suspect_holders(struct ss_inquiry *inquiry)
{
    if (inquiry->tree)
        descend(inquiry, inquiry->tree, (struct descent){inquiry->tree, 1}, &(size_t){0});
}

const json_t *ss_main_holder(const json_t *branch, const char *cache)
{
    const json_t *best = strcmp(ss_string(branch, "cache"), cache) ? NULL : branch, *child;

    ss_json_each(child, json_object_get(branch, "children")) {
        const json_t *found = ss_main_holder(child, cache);

        best = ss_number(found, "objects") > ss_number(best, "objects") ? found : best;
    }
    return best;
}

/* A stack says more about a suspect that is there already than it would as one of its own. */
static json_t *known_suspect(const struct ss_inquiry *inquiry, const json_t *user)
{
    json_t *suspect;

    ss_json_each(suspect, inquiry->suspects)
        if (!strcmp(ss_string(suspect, "cache"), ss_string(user, "cache")) &&
            !json_object_get(suspect, "stack") &&
            !strcmp(ss_string(suspect, "type"), ss_string(user, "type")) &&
            !strcmp(ss_string(suspect, "kind"), ss_flag(user, "lost") ? "leak" : "accumulation"))
            return suspect;
    return NULL;
}

void ss_suspect_recording(struct ss_inquiry *inquiry, const json_t *recording)
{
    const json_t *user;
    size_t added = 0;

    if (recording)
        ss_put(inquiry->explain, "record", json_incref(json_object_get(recording, "record")));
    ss_json_each(user, json_object_get(recording, "users")) {
        bool lost = ss_flag(user, "lost");
        json_t *suspect = known_suspect(inquiry, user);

        if (!(lost || !strcmp(ss_string(user, "trend"), "growing")) ||
            (!suspect && ss_number(user, "objects") < FEWEST_LOST) || added++ >= MAX_OF_A_KIND)
            continue;
        if (!suspect) {
            suspect = ss_suspect(inquiry, lost ? "leak" : "growth", user,
                                 ss_number(user, "objects"), ss_number(user, "bytes"));
            ss_summary(suspect, "%s %s were allocated during the recording, and %s.",
                       SS_MANY(ss_number(user, "objects")), SS_WHAT(user),
                       lost ? "nothing points to them" : "their number keeps growing");
            ss_next_on_machine(suspect, ss_string(user, "cache"));
        }
        ss_put(suspect, "stack", json_incref(json_object_get(user, "stack")));
        if (*ss_string(user, "module"))
            ss_put(suspect, "module", json_incref(json_object_get(user, "module")));
        ss_stack_evidence(suspect, "allocated by", json_object_get(user, "stack"));
        ss_evidence(suspect, "%s more each second",
                    SS_BYTES((uint64_t)SS_MAX(
                        json_number_value(json_object_get(user, "bytes_per_second")), 0.0)));
    }
}
