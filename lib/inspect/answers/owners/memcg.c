/* Live objects by the cgroup that they are charged to. */
#include <limits.h>

#include "answers/owners/extensions.h"
#include "answers/owners/group_report.h"
#include "answers/owners/views.h"
#include "base/text.h"
#include "model/analysis/cgroups.h"

enum {
    CACHES_SHOWN = 5
};

/* The objects of one cache in one cgroup. */
struct share {
    struct ss_key key; /* the indices of the cgroup and of the cache */
    uint64_t objects, bytes, example;
};

struct tally {
    struct ss_heap *heap;
    struct ss_cgroups cgroups;
    struct ss_extensions extensions;
    struct ss_table shares;
    uint64_t uncharged_objects, uncharged_bytes;

    /* The child cache last met, as in ss_slab.child, and the index of its cgroup. */
    uint32_t child;
    size_t child_index;
};

static bool enter_child(struct tally *tally, uint32_t child)
{
    bool known = child == tally->child;

    tally->child = child;
    return known || ss_cgroup_of_child(&tally->cgroups, &tally->heap->children.at[child - 1],
                                       &tally->child_index);
}

static bool add_object(void *arg, const struct ss_object *object)
{
    struct tally *tally = arg;
    const struct ss_cache *cache = object->cache;
    size_t index;

    if (object->state != SS_LIVE || !cache)
        return true;

    uint64_t charge = ss_extension_of(&tally->extensions, object, SS_EXTENSION_CGROUP);
    uint32_t child = object->slab ? object->slab->child : 0;

    if (!charge && !child) {
        tally->uncharged_objects++;
        tally->uncharged_bytes += cache->size;
        return true;
    }
    if (charge ? !ss_cgroup_of_charge(&tally->cgroups, charge, &index) : !enter_child(tally, child))
        return false;
    if (!charge)
        index = tally->child_index;

    struct ss_cgroup *cgroup = ss_table_at(&tally->cgroups.list, index);
    struct share *share =
        ss_table_get(&tally->shares, (struct ss_key){index, cache - tally->heap->caches.at});

    if (!share)
        return ss_no_memory(tally->heap->log);
    if (!share->objects++)
        share->example = object->address;
    share->bytes += cache->size;
    cgroup->objects++;
    cgroup->bytes += cache->size;
    return true;
}

static json_t *report_cgroup(const struct tally *tally, const struct ss_cgroup *cgroup)
{
    char path[PATH_MAX];
    const char *name = cgroup->last_name;
    bool nameless = cgroup->key.low && !name;
    uint64_t address = !cgroup->key.low ? cgroup->key.high : nameless ? cgroup->key.low : 0;

    ss_cgroup_path(&tally->cgroups, cgroup->key.high, path, sizeof(path));
    if (name) {
        size_t length = strcmp(path, "/") ? strlen(path) : 0;

        snprintf(path + length, sizeof(path) - length, "/%.*s", (int)strcspn(name, ")"), name);
    }
    return json_pack("{so so* so sb sI sI s[]}", "path",
                     nameless ? json_null() : ss_json_text(path), "charged_to",
                     nameless ? ss_json_text(path) : NULL, "address", ss_json_address(address),
                     "removed", cgroup->removed, "objects", (json_int_t)cgroup->objects, "bytes",
                     (json_int_t)cgroup->bytes, "caches");
}

static int largest_share(const void *a, const void *b)
{
    const struct share *x = a, *y = b;

    return x->bytes != y->bytes ? SS_COMPARE(y->bytes, x->bytes)
                                : SS_COMPARE(x->key.low, y->key.low);
}

static int largest_cgroup(const void *a, const void *b)
{
    const json_t *x = *(json_t *const *)a, *y = *(json_t *const *)b;
    int order = SS_COMPARE(ss_number(y, "bytes"), ss_number(x, "bytes"));

    return order ? order : strcmp(ss_string(x, "path"), ss_string(y, "path"));
}

static bool report(struct tally *tally, json_t *document)
{
    const struct ss_table *list = &tally->cgroups.list;
    json_t **items = calloc(list->count + 1, sizeof(*items)), *cgroups = json_array();

    ss_put(document, "cgroups", cgroups);
    ss_put(document, "uncharged",
           json_pack("{sIsI}", "objects", (json_int_t)tally->uncharged_objects, "bytes",
                     (json_int_t)tally->uncharged_bytes));
    if (!items)
        return ss_no_memory(tally->heap->log);
    for (size_t i = 0; i < list->count; i++) {
        const struct ss_cgroup *cgroup = ss_table_at(list, i);

        if (cgroup->objects || cgroup->removed)
            items[i] = report_cgroup(tally, cgroup);
    }
    ss_table_sort(&tally->shares, largest_share);
    for (size_t i = 0; i < tally->shares.count; i++) {
        const struct share *share = ss_table_at(&tally->shares, i);

        ss_push(json_object_get(items[share->key.high], "caches"),
                json_pack("{so sI sI so}", "cache",
                          ss_json_text(tally->heap->caches.at[share->key.low].name), "objects",
                          (json_int_t)share->objects, "bytes", (json_int_t)share->bytes, "example",
                          ss_json_address(share->example)));
    }
    qsort(items, list->count, sizeof(*items), largest_cgroup);
    for (size_t i = 0; i < list->count; i++)
        if (items[i])
            ss_push(cgroups, items[i]);
    free(items);
    return true;
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_host *host = query->heap->host;
    struct tally tally = {.heap = query->heap, .shares = {.item_size = sizeof(struct share)}};

    if (!host->is_kernel)
        return ss_fail(query->log, "only a kernel charges objects to cgroups; for a process, try "
                                   "--users");
    ss_extensions_init(&tally.extensions, query->heap);
    if (!ss_field(host->types, "kmem_cache", "memcg_params").exists &&
        !ss_has_extension(&tally.extensions, SS_EXTENSION_CGROUP))
        return ss_fail(query->log, "this kernel charges no slab objects to cgroups: its slabs have "
                                   "no obj_exts, memcg_data or obj_cgroups; try --users");

    bool built = ss_cgroups_init(&tally.cgroups, query->heap) && ss_check_limit(query) &&
                 ss_each_object(query, "reading charges", 0, add_object, &tally) &&
                 report(&tally, document);

    ss_cgroups_deinit(&tally.cgroups);
    ss_extensions_deinit(&tally.extensions);
    ss_table_deinit(&tally.shares);
    return built;
}

static void print_figures(FILE *out, const json_t *item)
{
    fprintf(out, "%10s %10lld  ", SS_BYTES(ss_number(item, "bytes")), ss_number(item, "objects"));
}

static void print_cgroup(FILE *out, const json_t *cgroup, size_t most_caches)
{
    const json_t *caches = json_object_get(cgroup, "caches"), *cache;

    print_figures(out, cgroup);
    if (*ss_string(cgroup, "path"))
        fprintf(out, "%s%s\n", ss_string(cgroup, "path"),
                ss_flag(cgroup, "removed") ? " (removed)" : "");
    else
        fprintf(out, "a removed cgroup below %s\n", ss_string(cgroup, "charged_to"));
    ss_json_each(cache, caches) {
        if (cache_index == most_caches) {
            fprintf(out, "%25s... and %zu more\n", "", json_array_size(caches) - most_caches);
            break;
        }
        print_figures(out, cache);
        fprintf(out, "  %s", ss_string(cache, "cache"));
        /* Where the name is lost, the objects themselves are the only lead. */
        fprintf(out, *ss_string(cgroup, "path") ? "\n" : ", such as %s\n",
                ss_string(cache, "example"));
    }
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *cgroups = json_object_get(document, "cgroups"), *cgroup;
    size_t limit = ss_limit(query), pinned = 0;
    long long bytes = 0;

    fprintf(out, "%10s %10s  %s\n", "Bytes", "Objects", "Cgroup and cache");
    ss_json_each(cgroup, cgroups) {
        if (cgroup_index < limit)
            print_cgroup(out, cgroup, limit == SIZE_MAX ? limit : CACHES_SHOWN);
        if (ss_flag(cgroup, "removed")) {
            pinned += *ss_string(cgroup, "path") && *ss_string(cgroup, "address");
            bytes += ss_number(cgroup, "bytes");
        }
    }
    ss_print_left_out(query, out, json_array_size(cgroups), "cgroup");
    print_figures(out, json_object_get(document, "uncharged"));
    fputs("not charged, or charged to the root\n", out);
    if (pinned || bytes)
        fprintf(out, "\nRemoved cgroups: %s of objects left behind, %zu cgroup%s still pinned.\n",
                SS_BYTES(bytes), pinned, ss_plural(pinned));
}

const struct ss_view ss_memcg_view = {
    .name = "memcg", .build = build, .print = print, .options = "limit"};
