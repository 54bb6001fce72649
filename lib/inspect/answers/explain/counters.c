/* Suspects from the table of caches alone: growth, size and fragmentation. */
#include "answers/explain/explain.h"

enum {
    MAX_OF_A_KIND = 4,
    MAX_POINTS = 48,
    GROWTH_SHARE = 20,
    RISES_PER_FALL = 3,
    FEWEST_TWINS = 10000,
    TWIN_TOLERANCE = 50,
};

bool ss_is_reclaimable(const json_t *cache)
{
    static const char *const usual[] = {"dentry", "inode",         "buffer_head", "radix_tree_node",
                                        "-rcl-",  "extent_status", "xfs_ili",     "xfs_buf"};
    const json_t *flags = json_object_get(cache, "flags"), *flag;
    const char *name = ss_string(cache, "name");

    ss_json_each(flag, flags)
        if (!strcmp(json_string_value(flag), "reclaim_account"))
            return true;
    for (size_t i = 0;
         !json_object_get(cache, "address") && !json_array_size(flags) && i < SS_COUNT(usual); i++)
        if (strstr(name, usual[i]) && !strstr(name, "shmem"))
            return true;
    return false;
}

static json_t *add_cache(struct ss_inquiry *inquiry, const char *kind, const json_t *cache,
                         long long objects, long long bytes)
{
    json_t *suspect = ss_suspect(inquiry, kind, NULL, objects, bytes);

    ss_put(suspect, "cache", json_string(ss_string(cache, "name")));
    return suspect;
}

static void add_main_holder(struct ss_inquiry *inquiry, json_t *suspect, long long live)
{
    static const char *const copied[] = {"type", "type_basis", "owner", "module", "example"};
    const json_t *branch = ss_main_holder(inquiry->tree, ss_string(suspect, "cache"));

    if (!branch || 2 * ss_number(branch, "objects") < live)
        return;
    for (size_t i = 0; i < SS_COUNT(copied); i++)
        ss_put(suspect, copied[i], json_incref(json_object_get(branch, copied[i])));
    ss_evidence(suspect, "%s are %s%s%s", SS_MANY(ss_number(branch, "objects")), SS_WHAT(branch),
                *ss_string(branch, "owner") ? ", held by " : "", ss_string(branch, "owner"));
}

static void add_clues(struct ss_inquiry *inquiry, json_t *suspect, const json_t *cache)
{
    const json_t *aliases = json_object_get(cache, "aliases"), *other;
    const char *name = ss_string(cache, "name");
    long long live = ss_number(cache, "live_objects") ?: ss_number(cache, "new_objects");

    if (json_array_size(aliases))
        ss_evidence(suspect, "the cache is merged with %s%s, so its name may blame the wrong user",
                    json_string_value(json_array_get(aliases, 0)),
                    json_array_size(aliases) > 1 ? " and others" : "");
    else if (strstr(name, "kmalloc-"))
        ss_evidence(suspect, "any code can use this cache, so its name does not tell who did");
    ss_json_each(other, inquiry->caches) {
        if (live >= FEWEST_TWINS && strcmp(ss_string(other, "name"), name) &&
            llabs(ss_number(other, "live_objects") - live) < live / TWIN_TOLERANCE) {
            ss_evidence(suspect,
                        "%s has nearly as many objects, and such caches tend to leak together",
                        ss_string(other, "name"));
            break;
        }
    }
    add_main_holder(inquiry, suspect, live);
    if (inquiry->query->heap)
        ss_next(inquiry, suspect, "users", "", name);
    else
        ss_next_on_machine(suspect, name);
}

static void add_point(json_t *series, const json_t *caches, int64_t time, size_t sample)
{
    const json_t *cache;
    json_t *line;

    ss_json_each(line, series)
        ss_json_each(cache, caches)
            if (!strcmp(ss_string(cache, "name"), ss_string(line, "cache")))
                ss_push(json_object_get(line, "points"),
                        json_pack("{sI sI sI}", "sample", (json_int_t)sample + 1, "time",
                                  (json_int_t)time, "bytes",
                                  (json_int_t)ss_number(cache, "bytes")));
}

/* The course of the caches that changed most, for the plots of the page. */
static void add_series(struct ss_inquiry *inquiry, const json_t *diff)
{
    struct slabscope *scope = inquiry->query->scope;
    size_t samples = ss_number(diff, "samples"), points = SS_MIN(samples, (size_t)MAX_POINTS);
    json_t *series = json_array();
    const json_t *change;
    char number[24];

    ss_json_each(change, json_object_get(diff, "caches"))
        if (change_index < 2 * MAX_OF_A_KIND && ss_number(change, "bytes") > 0)
            ss_push(series, json_pack("{ss s[]}", "cache", ss_string(change, "name"), "points"));
    /* The last one asked for is the sample that the report is about. */
    for (size_t i = 0; points > 1 && i < points; i++) {
        size_t sample = i * (samples - 1) / (points - 1);

        snprintf(number, sizeof(number), "%zu", sample + 1);

        json_t *table =
            ss_ask(inquiry, "caches", (const char *const[]){"sample", number, NULL}, NULL);

        add_point(series, json_object_get(table, "caches"), slabscope_sample_time(scope, sample),
                  sample);
        json_decref(table);
    }
    ss_put(inquiry->explain, "series", series);
}

static void add_growth(struct ss_inquiry *inquiry, const json_t *diff, const json_t *change)
{
    long long bytes = ss_number(change, "bytes"), seconds = ss_number(diff, "seconds");
    json_t *suspect = add_cache(inquiry, "growth", change, ss_number(change, "objects"), bytes);
    const json_t *stack;

    ss_summary(suspect, "%s grew from %s to %s.", ss_string(change, "name"),
               SS_BYTES(ss_number(change, "old_bytes")), SS_BYTES(ss_number(change, "new_bytes")));
    if (seconds > 0)
        ss_evidence(suspect, "that is %s an hour",
                    SS_BYTES((uint64_t)SS_MIN((double)bytes * 3600 / (double)seconds, 1e18)));
    if (ss_number(diff, "samples") > 2)
        ss_evidence(suspect, "over %s samples it rose %s times and fell %s times",
                    SS_MANY(ss_number(diff, "samples")), SS_MANY(ss_number(change, "rises")),
                    SS_MANY(ss_number(change, "falls")));
    if (ss_is_reclaimable(change))
        ss_evidence(suspect, "the kernel can reclaim this cache, so its growth may be harmless");
    ss_json_each(stack, json_object_get(diff, "stacks")) {
        if (!strcmp(ss_string(stack, "cache"), ss_string(change, "name")) &&
            ss_number(stack, "bytes") > 0) {
            ss_stack_evidence(suspect, "most of it was allocated by",
                              json_object_get(stack, "stack"));
            break;
        }
    }
    add_clues(inquiry, suspect, change);
}

void ss_suspect_growth(struct ss_inquiry *inquiry)
{
    const char *old = ss_option(inquiry->query, "old");
    bool compares = old || slabscope_sample_count(inquiry->query->scope) > 1;
    json_t *document =
        compares ? ss_ask(inquiry, "diff",
                          (const char *const[]){old ? "old" : NULL, old, "within",
                                                ss_option(inquiry->query, "within") ?: "no", NULL},
                          "growth")
                 : NULL;
    const json_t *diff = json_object_get(document, "diff"), *change;
    size_t added = 0;

    ss_json_each(change, json_object_get(diff, "caches")) {
        long long bytes = ss_number(change, "bytes");
        long long least =
            SS_MAX(SS_MAX(MIB, inquiry->slab / 100), ss_number(change, "old_bytes") / GROWTH_SHARE);

        /* A working set rises and falls; what has doubled counts even so. */
        if (bytes >= least &&
            (RISES_PER_FALL * ss_number(change, "falls") <= ss_number(change, "rises") ||
             (bytes >= ss_number(change, "old_bytes") && !ss_is_reclaimable(change))) &&
            added++ < MAX_OF_A_KIND)
            add_growth(inquiry, diff, change);
    }
    if (diff && !old && ss_option_flag(inquiry->query, "html", false))
        add_series(inquiry, diff);
    json_decref(document);
}

static bool is_suspected(const struct ss_inquiry *inquiry, const char *cache)
{
    const json_t *suspect;

    ss_json_each(suspect, inquiry->suspects)
        if (!strcmp(ss_string(suspect, "cache"), cache) &&
            strcmp(ss_string(suspect, "kind"), "damage"))
            return true;
    return false;
}

static void suspect_fragmentation(struct ss_inquiry *inquiry, const json_t *cache)
{
    long long bytes = ss_number(cache, "bytes"), live = ss_number(cache, "live_objects"),
              total = ss_number(cache, "total_objects");
    long long idle =
        total > live ? (long long)((double)bytes * (double)(total - live) / (double)total) : 0;

    if (2 * live > total || idle < SS_MAX(16 * MIB, inquiry->slab / 10))
        return;

    json_t *suspect = add_cache(inquiry, "fragmentation", cache, live, idle);

    ss_summary(suspect, "%s takes %s, but only %.0f%% of its slots are in use.",
               ss_string(cache, "name"), SS_BYTES(bytes), 100 * (double)live / (double)total);
    ss_evidence(suspect,
                "most objects of a burst were freed, and each of the %s left keeps its slab",
                SS_MANY(live));
    add_main_holder(inquiry, suspect, live);
    ss_next(inquiry, suspect, inquiry->query->heap ? "users" : "report", "",
            ss_string(cache, "name"));
}

static void suspect_dentry_count(struct ss_inquiry *inquiry, const json_t *cache)
{
    long long inodes = 0, live = ss_number(cache, "live_objects");
    const json_t *other;

    ss_json_each(other, inquiry->caches)
        inodes += strstr(ss_string(other, "name"), "inode") ? ss_number(other, "live_objects") : 0;
    if (!inodes || live < 4 * inodes ||
        ss_number(cache, "bytes") < SS_MAX(64 * MIB, inquiry->slab / 4))
        return;

    json_t *suspect = add_cache(
        inquiry, "negative-dentries", cache, live - inodes,
        (long long)((double)ss_number(cache, "bytes") * (double)(live - inodes) / (double)live));

    ss_summary(suspect, "There are %s dentries for %s inodes, so most are probably negative.",
               SS_MANY(live), SS_MANY(inodes));
    ss_evidence(suspect, "the fifth figure of /proc/sys/fs/dentry-state is their exact number");
    ss_push(json_object_get(suspect, "next"),
            json_string("slabinfo --dentries   # as root, on that machine"));
}

/* No rule says how large a cache may be. These are the sizes at which people ask for help. */
static void suspect_size(struct ss_inquiry *inquiry, const json_t *cache)
{
    long long bytes = ss_number(cache, "bytes");
    bool large = inquiry->ram ? bytes >= SS_MAX(32 * MIB, inquiry->ram / 20) : bytes >= 128 * MIB;

    if (!large || ss_is_reclaimable(cache) || 5 * bytes < inquiry->unreclaimable)
        return;

    json_t *suspect =
        add_cache(inquiry, "accumulation", cache, ss_number(cache, "live_objects"), bytes);

    ss_summary(suspect, "%s alone is %.0f%% of %s, and cannot be reclaimed.",
               ss_string(cache, "name"),
               100 * (double)bytes / (double)(inquiry->ram ?: inquiry->slab),
               inquiry->ram ? "RAM" : "the slab memory listed");
    add_clues(inquiry, suspect, cache);
}

/* Large kmalloc blocks count as unreclaimable slab, and are in no cache. */
static void suspect_gap(struct ss_inquiry *inquiry)
{
    const json_t *memory = json_object_get(inquiry->explain, "memory");
    bool blocks_seen = inquiry->query->heap && inquiry->query->heap->large.count;
    long long gap =
        ss_number(memory, "unexplained") + (blocks_seen ? 0 : ss_number(memory, "large"));

    if (gap < SS_MAX(SS_MAX(64 * MIB, inquiry->ram / 20), inquiry->unreclaimable / 3))
        return;

    json_t *suspect = ss_suspect(inquiry, "accumulation", NULL, 0, gap);

    ss_put(suspect, "cache", json_string("kmalloc-large"));
    ss_summary(suspect, "%s of unreclaimable slab is in no cache.", SS_BYTES(gap));
    ss_evidence(suspect, "the usual cause is kmalloc of blocks larger than two pages, which "
                         "/proc/slabinfo leaves out");
    ss_next_on_machine(suspect, "kmalloc-large");
}

/* With no table of caches, the total is all that there is to judge. */
static void suspect_total(struct ss_inquiry *inquiry)
{
    if (json_array_size(inquiry->caches) || json_array_size(inquiry->suspects) || !inquiry->ram ||
        inquiry->unreclaimable < SS_MAX(64 * MIB, inquiry->ram / 5))
        return;

    json_t *suspect = ss_suspect(inquiry, "accumulation", NULL, 0, inquiry->unreclaimable);

    ss_summary(suspect, "%.0f%% of RAM is slab that cannot be reclaimed.",
               100 * (double)inquiry->unreclaimable / (double)inquiry->ram);
    ss_evidence(suspect, "this source does not tell in which caches; /proc/slabinfo does");
    ss_push(json_object_get(suspect, "next"),
            json_string("slabinfo --explain   # as root, on that machine"));
}

void ss_suspect_caches(struct ss_inquiry *inquiry)
{
    const struct ss_heap *heap = inquiry->query->heap;
    const json_t *cache;

    ss_json_each(cache, inquiry->caches) {
        suspect_fragmentation(inquiry, cache);
        if (inquiry->is_process || is_suspected(inquiry, ss_string(cache, "name")))
            continue;
        if (!heap && !strcmp(ss_string(cache, "name"), "dentry"))
            suspect_dentry_count(inquiry, cache);
        /* With objects at hand, what a leak holds is in that leak's bytes already. */
        if (!heap || !json_array_size(inquiry->suspects))
            suspect_size(inquiry, cache);
    }
    suspect_gap(inquiry);
    suspect_total(inquiry);
}
