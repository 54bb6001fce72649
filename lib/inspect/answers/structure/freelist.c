/* Free pointers as they are stored, and what they stand for. */
#include <inttypes.h>

#include "answers/structure/structure.h"
#include "base/text.h"

static json_t *json_word(uint64_t word)
{
    return ss_json_format("0x%016" PRIx64, word);
}

/* Returns the next object of the chain, or 0 where it cannot go on. */
static uint64_t add_link(const struct ss_heap *heap, const struct ss_slots *slots, uint32_t slot,
                         json_t *into)
{
    const struct ss_cache *cache = slots->cache;
    uint64_t object = ss_object_at(cache, slots->slab, slot), at = object + cache->link_offset;
    uint64_t word = ss_word(heap->source, ss_object_bytes(slots, slot) + cache->link_offset);
    uint64_t next = ss_decode_link(heap, cache, at, word);
    bool valid = !next || ss_slot_of(cache, slots->slab, next, &slot);

    ss_merge(into, json_pack("{so so so so sb}", "object", ss_json_address(object), "stored_at",
                             ss_json_address(at), "stored", json_word(word), "next",
                             ss_json_address(next), "valid", valid));
    return valid ? next : 0;
}

static json_t *follow(const struct ss_heap *heap, const struct ss_slots *slots, const char *name,
                      int cpu, uint64_t next)
{
    json_t *chain = json_pack("{ss so}", "holder", name, "head", ss_json_address(next)),
           *links = ss_add_array(chain, "links");
    const char *end = "ends";
    uint8_t seen[(SS_MAX_SLOTS + 8) / 8] = {0};
    uint32_t slot;

    if (cpu >= 0)
        ss_put(chain, "cpu", json_integer(cpu));
    while (next) {
        if (!ss_slot_of(slots->cache, slots->slab, next, &slot)) {
            end = "breaks";
            break;
        }
        if (seen[slot / 8] >> slot % 8 & 1) {
            end = "loops";
            break;
        }
        seen[slot / 8] |= 1 << slot % 8;

        json_t *link = json_object();

        next = add_link(heap, slots, slot, link);
        if (!ss_flag(link, "valid"))
            end = "breaks";
        ss_push(links, link);
    }
    ss_put(chain, "end", json_string(end));
    return chain;
}

static json_t *describe_chains(struct ss_heap *heap, const struct ss_slots *slots)
{
    json_t *entry = ss_slab_entry(heap, slots), *chains = ss_add_array(entry, "chains");
    uint64_t head;

    ss_put(entry, "cache", ss_json_text(slots->cache->name));
    ss_vec_each(store, &slots->cache->stores)
        if (store->state == SS_FREE_CPU && ss_read64(heap->source, store->address, &head) &&
            (head | heap->host->tag_mask) - slots->slab->base < ss_slab_bytes(heap, slots->slab))
            ss_push(chains, follow(heap, slots, ss_holder_name(SS_FREE_CPU), store->cpu,
                                   head | heap->host->tag_mask));
    ss_push(chains, follow(heap, slots, ss_holder_name(SS_FREE_SLAB), -1, slots->slab->freelist));
    return entry;
}

static bool has_links(struct ss_query *query, const struct ss_slots *slots)
{
    if (!slots->cache->has_link)
        return ss_fail(query->log,
                       "this allocator has no free pointers; list the free objects instead");
    if (!slots->bytes)
        return ss_fail(query->log,
                       "the slab at %#" PRIx64
                       " is missing from the source, or its cache is damaged",
                       slots->slab->base);
    return true;
}

struct chains {
    struct ss_query *query;
    json_t *entries;
};

static bool add_chains(void *arg, const struct ss_slots *slots, unsigned worker)
{
    struct chains *chains = arg;

    (void)worker;
    if (slots->bytes && slots->cache->has_link &&
        (slots->slab->freelist || slots->slab->list == SS_LIST_CPU))
        ss_push(chains->entries, describe_chains(chains->query->heap, slots));
    return true;
}

/* Reads the slab of the option "address", and hands it to `describe`. */
static bool with_slab(struct ss_query *query, json_t *into,
                      bool (*describe)(struct ss_query *, const struct ss_slots *, json_t *))
{
    const struct ss_slab *slab = ss_option_slab(query);

    if (!slab)
        return false;

    struct ss_slots *slots = ss_slots_create();

    if (!slots)
        return ss_no_memory(query->log);
    ss_read_slab(query->heap, slab, SS_PASS_BYTES, slots);

    bool done = has_links(query, slots) && describe(query, slots, into);

    ss_slots_destroy(slots);
    return done;
}

static bool describe_slab(struct ss_query *query, const struct ss_slots *slots, json_t *entries)
{
    return ss_push(entries, describe_chains(query->heap, slots)) || ss_no_memory(query->log);
}

static bool build_freelist(struct ss_query *query, json_t *document)
{
    struct chains chains = {query, ss_add_array(document, "freelists")};

    if (ss_option(query, "address"))
        return with_slab(query, chains.entries, describe_slab);
    return ss_each_slab(query->heap, "reading freelists", SS_PASS_BYTES, add_chains, &chains);
}

static const char *next_of(const json_t *link)
{
    return *ss_string(link, "next") ? ss_string(link, "next") : "NULL";
}

static void print_chain(FILE *out, const json_t *chain)
{
    const json_t *links = json_object_get(chain, "links"), *link;
    size_t count = json_array_size(links);

    if (json_object_get(chain, "cpu"))
        fprintf(out, "  cpu %lld freelist", ss_number(chain, "cpu"));
    else
        fprintf(out, "  %s", ss_string(chain, "holder"));
    fprintf(out, ": %zu object%s\n", count, ss_plural(count));
    ss_json_each(link, links)
        fprintf(out, "    %s  stores %s -> %s\n", ss_string(link, "object"),
                ss_string(link, "stored"), next_of(link));
    if (strcmp(ss_string(chain, "end"), "ends"))
        fprintf(out, "    the list %s here\n", ss_string(chain, "end"));
}

static void print_freelist(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *slabs = json_object_get(document, "freelists"), *slab, *chain;

    (void)query;
    ss_json_each(slab, slabs) {
        fprintf(out, "%s: ", ss_string(slab, "cache"));
        ss_print_slab(out, 0, slab);
        fputc('\n', out);
        ss_json_each(chain, json_object_get(slab, "chains"))
            print_chain(out, chain);
    }
    if (!json_array_size(slabs))
        fputs("No slab has a freelist.\n", out);
}

static bool describe_link(struct ss_query *query, const struct ss_slots *slots, json_t *document)
{
    static const char *const rules[] = {
        [SS_LINK_PLAIN] = "stored",
        [SS_LINK_XOR] = "stored ^ secret ^ address",
        [SS_LINK_XOR_SWAP] = "stored ^ secret ^ bswap64(address)",
    };
    struct ss_heap *heap = query->heap;
    uint64_t address = 0;
    uint32_t slot;

    ss_option_address(query, "address", &address);
    if (!ss_slot_around(slots->cache, slots->slab, address | heap->host->tag_mask, &slot))
        return ss_fail(query->log, "%#" PRIx64 " is in no slot; give the address of an object",
                       address);

    enum ss_state state = slots->state[slot];
    json_t *entry =
        json_pack("{so ss so* so ss sb}", "cache", ss_json_text(slots->cache->name), "state",
                  ss_state_name(state), "holder", json_string(ss_holder_name(state)), "secret",
                  json_word(slots->cache->random), "rule", rules[heap->mangling], "in_use",
                  state == SS_FREE_SLAB || state == SS_FREE_CPU || state == SS_UNKNOWN);

    add_link(heap, slots, slot, entry);
    ss_put(document, "decode", entry);
    return true;
}

static bool build_decode(struct ss_query *query, json_t *document)
{
    return with_slab(query, document, describe_link);
}

static void print_decode(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *link = json_object_get(document, "decode");

    (void)query;
    fprintf(out, "free pointer of %s in %s (%s)\n", ss_string(link, "object"),
            ss_string(link, "cache"), ss_string(link, "state"));
    fprintf(out, "  address  %s\n  stored   %s\n  secret   %s\n", ss_string(link, "stored_at"),
            ss_string(link, "stored"), ss_string(link, "secret"));
    fprintf(out, "  next     %s = %s\n", next_of(link), ss_string(link, "rule"));
    if (!ss_flag(link, "in_use"))
        fputs("  The object is on no freelist, so this word means nothing.\n", out);
    else if (!ss_flag(link, "valid"))
        fputs("  That is not an object of this slab: the pointer is damaged.\n", out);
}

const struct ss_view ss_freelist_view = {
    .name = "freelist", .build = build_freelist, .print = print_freelist, .options = "address"};
const struct ss_view ss_decode_view = {
    .name = "decode", .build = build_decode, .print = print_decode, .options = "address"};
