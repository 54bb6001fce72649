/* The view "memory" on /proc/meminfo, or on the totals of an OOM report. */
#include "answers/census/reading.h"
#include "answers/context/views.h"
#include "answers/json.h"
#include "answers/reported/views.h"
#include "scope.h"

/* Each key is the sum of these figures. It is null if one is missing. */
static const struct {
    const char *key, *parts[3];
} sums[] = {
    {"total", {"MemTotal"}},
    {"free", {"MemFree"}},
    {"anonymous", {"Active(anon)", "Inactive(anon)"}},
    {"page_cache", {"Active(file)", "Inactive(file)"}},
    {"slab", {"SReclaimable", "SUnreclaim"}},
    {"reclaimable", {"SReclaimable"}},
    {"unreclaimable", {"SUnreclaim"}},
};

static json_t *sum_of(const json_t *figures, const char *const *parts)
{
    json_int_t sum = 0;

    for (; *parts; parts++) {
        if (!json_object_get(figures, *parts))
            return json_null();
        sum += ss_number(figures, *parts);
    }
    return json_integer(sum);
}

/* What drivers take straight from the page allocator. An OOM report does not count vmalloc. */
static json_t *untracked(const json_t *figures, const json_t *memory)
{
    static const char *const large[] = {"free", "anonymous", "page_cache", "slab"};
    static const char *const small[] = {"Unevictable", "PageTables", "KernelStack",
                                        "VmallocUsed", "Percpu",     "Hugetlb"};
    json_int_t rest = ss_number(memory, "total");

    if (!rest || !json_object_get(figures, "PageTables"))
        return json_null();
    for (size_t i = 0; i < SS_COUNT(large); i++) {
        if (json_is_null(json_object_get(memory, large[i])))
            return json_null();
        rest -= ss_number(memory, large[i]);
    }
    for (size_t i = 0; i < SS_COUNT(small); i++)
        rest -= ss_number(figures, small[i]);
    return json_integer(SS_MAX(rest, 0));
}

/* SUnreclaim counts large kmalloc blocks too, which no cache lists. Only a whole table tells. */
static void add_caches(json_t *memory, const struct ss_census *census)
{
    uint64_t all = 0, unreclaimable = 0;

    if (!census || !census->rows.count || census->names_only || census->partial)
        return;
    ss_vec_each(row, &census->rows) {
        all = SS_MIN(all + row->cache.bytes, INT64_MAX);
        if (!(row->cache.flags & SLABSCOPE_RECLAIM_ACCOUNT))
            unreclaimable = SS_MIN(unreclaimable + row->cache.bytes, INT64_MAX);
    }
    const json_t *counted = json_object_get(memory, census->has_flags ? "unreclaimable" : "slab");

    ss_put(memory, "caches", json_integer((json_int_t)all));
    if (json_is_integer(counted))
        ss_put(memory, "unexplained",
               json_integer((json_int_t)ss_minus(json_integer_value(counted),
                                                 census->has_flags ? unreclaimable : all)));
}

bool ss_reported_memory(const struct ss_query *query, enum ss_age age,
                        const struct ss_census *census, json_t **memory)
{
    json_t *figures;

    *memory = NULL;
    if (!ss_counters_report(query->scope->counters, SS_MEMORY, age, &figures))
        return false;
    if (!figures)
        return true;
    *memory = json_object();
    for (size_t i = 0; i < SS_COUNT(sums); i++)
        ss_put(*memory, sums[i].key, sum_of(figures, sums[i].parts));
    if (json_object_get(figures, "Slab"))
        ss_put(*memory, "slab", json_integer(ss_number(figures, "Slab")));
    ss_merge(*memory, json_pack("{sn sn sn sb s[] sn}", "caches", "large", "large_blocks",
                                "large_exact", false, "large_sizes", "unexplained"));
    ss_put(*memory, "untracked", untracked(figures, *memory));
    add_caches(*memory, census);
    json_decref(figures);
    return true;
}

/* A watcher asks at every refresh, and wants only the totals. */
static bool build(struct ss_query *query, json_t *document)
{
    bool with_caches =
        !ss_option_is(query, "depth", "watch") && ss_option_flag(query, "caches", true);
    struct ss_census *census =
        with_caches ? ss_read_census(query->scope, NULL, false, SS_NEED_PROC) : NULL;
    json_t *memory;

    bool done = !query->log->cancelled && ss_reported_memory(query, SS_NEWEST, census, &memory) &&
                (ss_put(document, "memory", memory) || ss_no_memory(query->log));

    ss_census_destroy(census);
    return done;
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_memory_view.print(query, document, out);
}

const struct ss_view ss_reported_memory_view = {
    .name = "memory", .counters = true, .needs = SS_MEMORY, .build = build, .print = print};
