/* Every slab of a cache, and every slot of a slab. */
#include "answers/structure/structure.h"

struct listing {
    struct ss_heap *heap;
    json_t *slabs;
    uint64_t limit, count;
};

static bool add_slab(void *arg, const struct ss_slots *slots, unsigned worker)
{
    struct listing *listing = arg;

    (void)worker;
    if (listing->count++ >= listing->limit)
        return true;

    json_t *entry = ss_slab_entry(listing->heap, slots);

    ss_put(entry, "cache", ss_json_text(slots->cache->name));
    return ss_push(listing->slabs, entry) || ss_no_memory(listing->heap->log);
}

static bool build_slabs(struct ss_query *query, json_t *document)
{
    struct listing listing = {query->heap, ss_add_array(document, "slabs"), UINT64_MAX};

    if (!ss_option_number(query, "limit", &listing.limit) ||
        !ss_each_slab(query->heap, "reading slabs", 0, add_slab, &listing))
        return false;
    ss_put(document, "slab_count", json_integer((json_int_t)listing.count));
    return true;
}

static void print_slab(FILE *out, const json_t *slab)
{
    ss_print_slab(out, 0, slab);
    fprintf(out, "; cache %s, list: %s\n", ss_string(slab, "cache"), ss_string(slab, "list"));
}

static void print_slabs(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *slab;

    (void)query;
    ss_json_each(slab, json_object_get(document, "slabs"))
        print_slab(out, slab);
}

static bool build_slab(struct ss_query *query, json_t *document)
{
    const struct ss_slab *slab = ss_option_slab(query);

    if (!slab)
        return false;

    struct ss_slots *slots = ss_slots_create();

    if (!slots)
        return ss_no_memory(query->log);
    ss_read_slab(query->heap, slab, 0, slots);

    json_t *entry = ss_slab_entry(query->heap, slots), *list = ss_add_array(entry, "slots");

    ss_put(entry, "cache", ss_json_text(slots->cache->name));
    for (uint32_t slot = 0; slot < slots->slab->objects; slot++)
        ss_push(list, json_pack("{so ss so*}", "object",
                                ss_json_address(ss_object_at(slots->cache, slab, slot)), "state",
                                ss_state_name(slots->state[slot]), "holder",
                                json_string(ss_holder_name(slots->state[slot]))));
    ss_put(document, "slab", entry);
    ss_slots_destroy(slots);
    return true;
}

static void print_slots(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *slab = json_object_get(document, "slab"), *slot;

    (void)query;
    print_slab(out, slab);
    ss_json_each(slot, json_object_get(slab, "slots")) {
        const char *holder = ss_string(slot, "holder");

        fprintf(out, "  %s %s%s%s\n", ss_string(slot, "object"), ss_string(slot, "state"),
                *holder ? ", " : "", holder);
    }
}

const struct ss_view ss_slabs_view = {.name = "slabs",
                                      .build = build_slabs,
                                      .print = print_slabs,
                                      .options = "limit",
                                      .links = "slab=slab"};
const struct ss_view ss_slab_view = {.name = "slab",
                                     .build = build_slab,
                                     .print = print_slots,
                                     .options = "address",
                                     .links = "object=whatis"};
