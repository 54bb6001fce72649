/* The public walk over the slots of a cache. */
#include "answers/query.h"
#include "scope.h"

struct walk {
    slabscope_object_fn *visit;
    void *arg;
    bool stopped;
};

static bool visit_slots(void *arg, const struct ss_slots *slots, unsigned worker)
{
    struct walk *walk = arg;

    (void)worker;
    for (uint32_t slot = 0; slot < slots->slab->objects && !walk->stopped; slot++) {
        enum slabscope_state state =
            slots->state[slot] == SS_LIVE ? SLABSCOPE_LIVE : SLABSCOPE_UNKNOWN;

        if (ss_is_free(slots->state[slot]))
            state = SLABSCOPE_FREE;
        walk->stopped =
            !walk->visit(walk->arg, ss_object_at(slots->cache, slots->slab, slot), state);
    }
    return !walk->stopped;
}

static bool visit_objects(struct ss_heap *heap, struct walk *walk)
{
    if (!ss_each_slab(heap, "listing objects", 0, visit_slots, walk))
        return walk->stopped;
    ss_vec_each(guarded, &heap->guarded) {
        const struct ss_cache *cache = ss_cache_at(heap, guarded->cache);

        if (guarded->live && cache && cache->selected &&
            !walk->visit(walk->arg, guarded->object, SLABSCOPE_LIVE))
            break;
    }
    return true;
}

bool slabscope_each_object(struct slabscope *scope, const char *cache, slabscope_object_fn *visit,
                           void *arg)
{
    const char *const options[] = {"cache", cache, NULL};
    struct walk walk = {visit, arg};
    struct ss_query query;

    ss_log_begin(&scope->log);

    bool done = ss_query_begin(&query, scope, options, NULL) && visit_objects(query.heap, &walk);

    ss_query_end(&query);
    ss_log_end(&scope->log);
    return done;
}
