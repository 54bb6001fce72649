/* One cache in detail: its settings and its figures. */
#include "answers/structure/structure.h"
#include "base/text.h"

/* In the order of enum slabscope_cache_flag. */
static const char *const flag_names[] = {
    "checks",          "red_zone",      "poison",      "store_user", "trace",
    "kmalloc",         "hwcache_align", "dma",         "dma32",      "typesafe_by_rcu",
    "reclaim_account", "account",       "constructor",
};

static json_t *describe(struct ss_heap *heap, const struct ss_cache *cache)
{
    const struct ss_counts *counts = &cache->counts;
    const struct {
        const char *key;
        int64_t value;
    } figures[] = {
        {"object_size", cache->object_size},
        {"size", cache->size},
        {"align", cache->align},
        {"order", cache->order},
        {"objects_per_slab", cache->objects_per_slab},
        {"refcount", cache->refcount},
        {"min_partial", cache->min_partial},
        {"cpu_partial", cache->cpu_partial},
        {"sheaf_capacity", cache->sheaf_capacity},
        {"slabs", counts->slabs},
        {"bytes", counts->bytes},
        {"total_objects", counts->total},
        {"live_objects", counts->live},
        {"unknown_objects", counts->unknown},
    };
    json_t *entry = ss_cache_entry(cache), *flags = ss_add_array(entry, "flags"),
           *lists = json_object();
    json_t *constructor =
        cache->constructor ? ss_json_symbol(heap->host, cache->constructor) : NULL;

    for (size_t i = 0; i < SS_COUNT(flag_names); i++)
        if (cache->flags >> i & 1)
            ss_push(flags, json_string(flag_names[i]));
    for (size_t i = 0; i < SS_COUNT(figures); i++)
        ss_put(entry, figures[i].key, json_integer(figures[i].value));
    for (int list = 0; list < SS_LISTS; list++)
        ss_put(lists, ss_list_name(list), json_integer(counts->on_list[list]));
    ss_put(entry, "slabs_by_list", lists);
    ss_put(entry, "constructor", constructor ? constructor : ss_json_address(cache->constructor));
    ss_put(entry, "exact", json_boolean(counts->exact));
    ss_put(entry, "destroyed", json_boolean(cache->destroyed || !cache->refcount));
    return entry;
}

/* Without restartable sequences, libkmem's fast paths take locks or atomic instructions. */
static void add_rseq(json_t *document, const struct ss_host *host)
{
    uint64_t address;
    uint8_t in_use;

    if (!host->is_kernel && ss_address_of(host->symbols, "kmem_has_rseq", &address) &&
        ss_read(host->source, address, &in_use, sizeof(in_use)))
        ss_put(document, "rseq", json_boolean(in_use));
}

static bool build(struct ss_query *query, json_t *document)
{
    json_t *entries = ss_add_array(document, "info");

    if (!ss_heap_count(query->heap, !ss_option_is(query, "depth", "watch") &&
                                        !ss_option_flag(query, "quick", false)))
        return false;
    ss_vec_each(cache, &query->heap->caches)
        if (cache->selected)
            ss_push(entries, describe(query->heap, cache));
    add_rseq(document, query->heap->host);
    return true;
}

static void print_words(FILE *out, const char *label, const json_t *words)
{
    const json_t *word;

    fprintf(out, "  %-12s", label);
    ss_json_each(word, words)
        fprintf(out, " %s", json_string_value(word));
    fputs(json_array_size(words) ? "\n" : " none\n", out);
}

static void print_cache(FILE *out, const json_t *entry)
{
    const json_t *lists = json_object_get(entry, "slabs_by_list");

    ss_print_cache_title(out, entry);
    if (ss_flag(entry, "destroyed"))
        fputs("  destroyed while it had live objects\n", out);
    print_words(out, "aliases", json_object_get(entry, "aliases"));
    print_words(out, "flags", json_object_get(entry, "flags"));
    if (*ss_string(entry, "constructor"))
        fprintf(out, "  constructor  %s\n", ss_string(entry, "constructor"));
    fprintf(out, "  object       %lld bytes in a slot of %lld, aligned to %lld\n",
            ss_number(entry, "object_size"), ss_number(entry, "size"), ss_number(entry, "align"));
    fprintf(out, "  slab         order %lld, %lld objects\n", ss_number(entry, "order"),
            ss_number(entry, "objects_per_slab"));
    fprintf(out, "  tunables     min_partial %lld, cpu_partial %lld, sheaf_capacity %lld\n",
            ss_number(entry, "min_partial"), ss_number(entry, "cpu_partial"),
            ss_number(entry, "sheaf_capacity"));
    fprintf(out, "  objects      %lld live of %lld (%s)", ss_number(entry, "live_objects"),
            ss_number(entry, "total_objects"), ss_flag(entry, "exact") ? "exact" : "not exact");
    if (ss_number(entry, "unknown_objects"))
        fprintf(out, ", %lld unknown", ss_number(entry, "unknown_objects"));
    fprintf(out, "\n  slabs        %lld, %s", ss_number(entry, "slabs"),
            SS_BYTES(ss_number(entry, "bytes")));
    for (int list = SS_LIST_CPU; list < SS_LISTS; list++)
        if (ss_number(lists, ss_list_name(list)))
            fprintf(out, ", %lld %s", ss_number(lists, ss_list_name(list)), ss_list_name(list));
    fprintf(out, ", %lld on no list\n", ss_number(lists, ss_list_name(SS_LIST_NONE)));
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)query;
    ss_print_caches(out, json_object_get(document, "info"), print_cache);
    if (json_object_get(document, "rseq"))
        fprintf(out, "\nRestartable sequences (rseq) are %s.\n",
                ss_flag(document, "rseq") ? "in use" : "not in use, so the fast paths are slower");
}

const struct ss_view ss_info_view = {.name = "info", .build = build, .print = print};
