/* What lies at one address. */
#include "answers/structure/structure.h"
#include "model/allocator.h"

static void set_text(json_t *answer, const char *key, const char *text)
{
    ss_put(answer, key, text ? ss_json_text(text) : json_null());
}

static void set_object(json_t *answer, uint64_t address, uint64_t object, uint64_t size,
                       const char *part, enum ss_state state)
{
    ss_merge(answer, json_pack("{so sI sI ss ss}", "object", ss_json_address(object), "offset",
                               (json_int_t)(address - object), "object_size", (json_int_t)size,
                               "part", part, "state", ss_state_name(state)));
}

static const char *part_at(const struct ss_slots *slots, uint32_t slot, int64_t offset,
                           uint32_t requested)
{
    const struct ss_cache *cache = slots->cache;
    enum ss_state state = slots->state[slot];

    if (cache->has_link && (state == SS_FREE_SLAB || state == SS_FREE_CPU) &&
        (uint64_t)offset - cache->link_offset < sizeof(uint64_t))
        return ss_part_name(SS_PART_FREE_POINTER);
    if (cache->request_redzone && state == SS_LIVE && offset >= requested &&
        offset < cache->object_size)
        return "kmalloc redzone";
    for (int kind = 0; kind < SS_PART_KINDS; kind++)
        if ((uint64_t)(offset - cache->parts[kind].offset) < cache->parts[kind].size)
            return ss_part_name(kind);
    return ss_part_name(SS_PART_PADDING);
}

static json_t *neighbour(struct ss_heap *heap, const struct ss_slots *slots, uint32_t slot)
{
    if (slot >= slots->slab->objects)
        return json_null();

    json_t *entry = json_pack("{so ss}", "object",
                              ss_json_address(ss_object_at(slots->cache, slots->slab, slot)),
                              "state", ss_state_name(slots->state[slot]));

    ss_json_add_tracks(entry, heap, slots->cache,
                       slots->bytes ? ss_object_bytes(slots, slot) : NULL);
    return entry;
}

static void add_holder(json_t *answer, const struct ss_heap *heap, const struct ss_slots *slots,
                       uint32_t slot)
{
    const struct ss_parked *parked =
        ss_parked_at(heap, ss_object_at(slots->cache, slots->slab, slot));

    set_text(answer, "holder", ss_holder_name(slots->state[slot]));
    if (!parked || slots->state[slot] == SS_FREE_SLAB)
        return;

    const struct ss_store *store = &slots->cache->stores.at[parked->store];

    if (store->cpu >= 0)
        ss_put(answer, "cpu", json_integer(store->cpu));
    else if (store->node >= 0)
        ss_put(answer, "node", json_integer(store->node));
}

static void in_slab(json_t *answer, struct ss_heap *heap, struct ss_slots *slots,
                    const struct ss_slab *slab, uint64_t address, bool in_full)
{
    const struct ss_cache *cache = ss_cache_of(heap, slab);
    json_t *entry = ss_cache_entry(cache);
    uint32_t slot;

    if (!slots->slab || slots->slab->base != slab->base)
        ss_read_slab(heap, slab, SS_PASS_BYTES, slots);
    json_object_del(entry, "address");
    ss_merge(answer, entry);
    set_text(answer, "kind", "slab");
    ss_put(answer, "slab", ss_slab_entry(heap, slots));
    if (!ss_slot_around(cache, slots->slab, address, &slot)) {
        set_text(answer, "part", cache->unusable ? "unknown" : "slab padding");
        return;
    }

    const uint8_t *bytes = slots->bytes ? ss_object_bytes(slots, slot) : NULL;
    uint64_t object = ss_object_at(cache, slab, slot);
    uint32_t requested = bytes && slots->state[slot] == SS_LIVE ? ss_requested_size(cache, bytes)
                                                                : cache->object_size;

    set_object(answer, address, object, cache->object_size,
               part_at(slots, slot, (int64_t)(address - object), requested), slots->state[slot]);
    ss_put(answer, "requested_size", json_integer(requested));
    ss_put(answer, "tracked", json_boolean(cache->parts[SS_PART_ALLOC_TRACK].size));
    add_holder(answer, heap, slots, slot);
    ss_json_add_tracks(answer, heap, cache, bytes);
    if (in_full) {
        ss_put(answer, "previous", neighbour(heap, slots, slot - 1));
        ss_put(answer, "next", neighbour(heap, slots, slot + 1));
    }
}

static void in_large(json_t *answer, struct ss_heap *heap, const struct ss_page *large,
                     uint64_t address)
{
    uint64_t object = large->object ? large->object : large->base;
    uint64_t size = large->object_size ? large->object_size : large->bytes;
    enum ss_part_kind part =
        address - object - size < large->redzone ? SS_PART_RIGHT_REDZONE : SS_PART_PADDING;
    struct ss_track track;

    set_text(answer, "kind", "large");
    set_text(answer, "cache", "kmalloc-large");
    set_object(answer, address, object, size,
               ss_part_name(address - object < size ? SS_PART_PAYLOAD : part), SS_LIVE);
    if (ss_read_large_track(heap, large, &track))
        ss_put(answer, "alloc", ss_json_track(heap, &track));
}

static bool in_guarded(json_t *answer, struct ss_heap *heap, uint64_t address)
{
    ss_vec_each(guarded, &heap->guarded) {
        const struct ss_cache *cache = ss_cache_at(heap, guarded->cache);

        if ((address ^ guarded->object) >= heap->host->page_size)
            continue;
        set_text(answer, "kind", "guarded");
        set_text(answer, "cache", cache ? cache->name : "(destroyed)");
        set_object(answer, address, guarded->object, guarded->size,
                   address - guarded->object < guarded->size ? ss_part_name(SS_PART_PAYLOAD)
                                                             : "canary",
                   guarded->live ? SS_LIVE : SS_FREE_SLAB);
        ss_put(answer, "alloc", ss_json_track(heap, &guarded->alloc));
        if (!guarded->live)
            ss_put(answer, "free", ss_json_track(heap, &guarded->free));
        return true;
    }
    return false;
}

static void elsewhere(json_t *answer, struct ss_heap *heap, uint64_t address)
{
    static const char *const places[] = {
        [SS_PAGE_NONE] = "outside the allocator's pages",
        [SS_PAGE_UNREADABLE] = "in a page whose descriptor is missing from the source",
        [SS_PAGE_SLAB] = "in a slab that belongs to no known cache",
        [SS_PAGE_LARGE] = "in a large allocation that was made during the reading",
        [SS_PAGE_GUARDED] = "in the pool of guard pages (KFENCE)",
        [SS_PAGE_FREE] = "in a free page",
        [SS_PAGE_OTHER] = "in a page that belongs to no cache",
    };
    const struct ss_slab *described = ss_slab_by_descriptor(heap, address);
    json_t *symbol = ss_json_symbol(heap->host, address);
    struct ss_page page;

    heap->host->ops->page_at(heap->host, address, &page);
    if (page.kind == SS_PAGE_UNREADABLE) {
        ss_unreadable(heap, NULL, "the page descriptor for the address", address);
        set_text(answer, "state", ss_state_name(SS_UNKNOWN));
    }
    if (described)
        ss_put(
            answer, "place",
            ss_json_format("the descriptor of a slab of %s", ss_cache_of(heap, described)->name));
    else
        set_text(answer, "place", places[page.kind]);
    ss_put(answer, "symbol", symbol ? symbol : json_null());
}

json_t *ss_describe_address(struct ss_heap *heap, struct ss_slots *slots, uint64_t address,
                            bool in_full)
{
    json_t *answer = json_pack("{so ss sn sn sn sn sn sn}", "address",
                               address ? ss_json_address(address) : json_string("0x0"), "kind",
                               "none", "cache", "object", "offset", "state", "alloc", "free");

    /* Only kernel addresses carry tags; bit 55 tells them from a user's. */
    if (address >> 55 & 1)
        address |= heap->host->tag_mask;

    const struct ss_slab *slab = ss_slab_around(heap, address);
    const struct ss_page *large = ss_large_around(heap, address);
    const struct ss_cache *cache = ss_cache_at(heap, address);

    if (slab)
        in_slab(answer, heap, slots, slab, address, in_full);
    else if (large)
        in_large(answer, heap, large, address);
    else if (!in_guarded(answer, heap, address))
        elsewhere(answer, heap, address);
    if (cache)
        ss_put(answer, "place", ss_json_format("the struct kmem_cache of %s", cache->name));
    return answer;
}

static void print_object(FILE *out, const json_t *answer)
{
    long long offset = ss_number(answer, "offset");
    const char *holder = ss_string(answer, "holder");

    if (offset)
        fprintf(out, "%lld byte%s %s ", llabs(offset), llabs(offset) == 1 ? "" : "s",
                offset < 0 ? "before" : "into");
    fprintf(out, "%s object %s of %s (%s", ss_string(answer, "state"), ss_string(answer, "object"),
            ss_string(answer, "cache"), ss_string(answer, "part"));
    if (*holder)
        fprintf(out, "; held by: %s", holder);
    if (json_object_get(answer, "cpu"))
        fprintf(out, ", cpu %lld", ss_number(answer, "cpu"));
    if (json_object_get(answer, "node"))
        fprintf(out, ", node %lld", ss_number(answer, "node"));
    fputc(')', out);
}

void ss_print_address_line(FILE *out, const json_t *answer)
{
    const char *place = ss_string(answer, "place"), *symbol = ss_string(answer, "symbol");

    fprintf(out, "%s: ", ss_string(answer, "address"));
    if (*ss_string(answer, "object"))
        print_object(out, answer);
    else if (*ss_string(answer, "cache"))
        fprintf(out, "in a slab of %s, but in no slot (%s)", ss_string(answer, "cache"),
                ss_string(answer, "part"));
    else
        fputs(*ss_string(answer, "state") ? "unknown" : "in no slab", out);
    if (*symbol || *place)
        fprintf(out, "; it is %s", *symbol ? symbol : place);
    fputc('\n', out);
}
