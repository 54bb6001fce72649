/* What validation saw, what it had no means to check, and what the source lacked. */
#include "answers/validate/report.h"
#include "model/allocator.h"

enum {
    MAX_EXAMPLES = 3
};

static const struct check {
    const char *name, *loss;
    uint32_t flag;
    char letter;
} checks[] = {
    {"redzones", "overflows and underflows go unseen", SLABSCOPE_RED_ZONE, 'Z'},
    {"poison", "writes after free go unseen", SLABSCOPE_POISON, 'P'},
    {"tracks", "findings have no stacks", SLABSCOPE_STORE_USER, 'U'},
};

static json_t *setting_for(const struct ss_heap *heap, const struct check *check)
{
    if (!heap->host->is_kernel)
        return ss_json_format("%sSLUB_DEBUG=%c",
                              heap->allocator == &ss_slob ? "SLAB_ALLOCATOR=slub " : "",
                              check->letter);
    return ss_json_format("%sslub_debug=%c",
                          heap->allocator == &ss_slub ? "" : "CONFIG_SLUB=y and ", check->letter);
}

static bool lacks_flag(const struct ss_cache *cache, const struct check *check)
{
    return !(cache->flags & check->flag);
}

static bool keeps_payload(const struct ss_cache *cache, const struct check *check)
{
    return cache->flags & check->flag && !cache->parts[SS_PART_PAYLOAD].check_free;
}

static bool lacks_request_zone(const struct ss_cache *cache, const struct check *check)
{
    return cache->flags & check->flag && cache->flags & SLABSCOPE_KMALLOC &&
           !cache->request_redzone;
}

static void add_gap(json_t *gaps, const struct ss_heap *heap, const struct check *check,
                    bool (*applies)(const struct ss_cache *, const struct check *), json_t *setting)
{
    /* SLOB's blocks belong to no cache, and only the allocator itself knows their guards. */
    bool is_slob = heap->allocator == &ss_slob;
    json_t *examples = json_array();
    json_int_t count = 0;

    ss_vec_each(cache, &heap->caches)
        if (!is_slob && cache->selected && !cache->unusable && applies(cache, check) &&
            count++ < MAX_EXAMPLES)
            ss_push(examples, ss_json_text(cache->name));

    json_t *gap = json_pack("{ss sI so ss so?}", "check", check->name, "caches", count, "examples",
                            examples, "loss", check->loss, "setting", setting);

    if (count || (setting && is_slob))
        ss_push(gaps, json_incref(gap));
    json_decref(gap);
}

static json_t *find_gaps(const struct ss_heap *heap)
{
    static const struct check kept = {
        "poison", "their free objects keep their contents, for a constructor or RCU",
        SLABSCOPE_POISON};
    static const struct check requested = {
        "kmalloc redzones",
        "small overflows go unseen, short of slub_debug=ZU on a kernel after 6.1",
        SLABSCOPE_RED_ZONE};
    json_t *gaps = json_array();

    for (size_t i = 0; i < SS_COUNT(checks); i++)
        add_gap(gaps, heap, &checks[i], lacks_flag, setting_for(heap, &checks[i]));
    add_gap(gaps, heap, &kept, keeps_payload, NULL);
    add_gap(gaps, heap, &requested, lacks_request_zone, NULL);
    return gaps;
}

void ss_add_coverage(json_t *document, struct ss_heap *heap, const struct ss_survey *survey)
{
    json_int_t caches = 0, slabs = 0, objects = 0, guarded = 0;
    json_t *unreadable = json_array();

    ss_vec_each(cache, &heap->caches) {
        const struct ss_tally *tally = &survey->tallies[cache - heap->caches.at];

        caches += cache->selected && !cache->unusable;
        slabs += tally->slabs;
        objects += tally->objects;
        guarded += ss_has_guards(cache) ? tally->objects : 0;
        if (tally->unreadable_slabs)
            ss_push(unreadable, json_pack("{so sI so}", "cache", ss_json_text(cache->name), "slabs",
                                          (json_int_t)tally->unreadable_slabs, "example",
                                          ss_json_address(tally->unreadable_example)));
    }
    ss_put(document, "checked",
           json_pack("{sI sI sI sI sI}", "large_allocations",
                     (json_int_t)survey->tallies[heap->caches.count].objects, "caches", caches,
                     "slabs", slabs, "objects", objects, "guarded_objects", guarded));
    ss_put(document, "unchecked", find_gaps(heap));
    ss_put(document, "unreadable", unreadable);
}
