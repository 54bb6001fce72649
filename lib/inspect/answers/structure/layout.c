/* One slot, drawn. */
#include <inttypes.h>

#include "answers/structure/structure.h"

enum {
    BAR_WIDTH = 64
};

static const char part_letters[SS_PART_KINDS] = {
    [SS_PART_LEFT_REDZONE] = 'R',   [SS_PART_PAYLOAD] = '#',     [SS_PART_RIGHT_REDZONE] = 'R',
    [SS_PART_FREE_POINTER] = 'P',   [SS_PART_ALLOC_TRACK] = 'A', [SS_PART_FREE_TRACK] = 'F',
    [SS_PART_REQUESTED_SIZE] = 'S', [SS_PART_METADATA] = 'M',    [SS_PART_PADDING] = '.',
};

static json_t *pattern(bool checked, uint64_t word)
{
    if (!checked)
        return json_null();
    return ss_json_format("%#04" PRIx64, word == SS_REPEAT(word & 0xff) ? word & 0xff : word);
}

static int next_part(const struct ss_cache *cache, unsigned done)
{
    int next = -1;

    for (int kind = 0; kind < SS_PART_KINDS; kind++)
        if (cache->parts[kind].size && !(done >> kind & 1) &&
            (next < 0 || cache->parts[kind].offset < cache->parts[next].offset))
            next = kind;
    return next;
}

static json_t *describe(const struct ss_heap *heap, const struct ss_cache *cache)
{
    json_t *entry = ss_cache_entry(cache), *parts = ss_add_array(entry, "parts");
    uint64_t slab_bytes = (uint64_t)heap->host->page_size << SS_MIN(cache->order, 31U);
    unsigned done = 0;

    if (cache->unusable)
        return entry;
    for (int kind; (kind = next_part(cache, done)) >= 0; done |= 1U << kind) {
        const struct ss_part *part = &cache->parts[kind];

        ss_push(parts, json_pack("{ss ss# si si so so}", "part", ss_part_name(kind), "letter",
                                 &part_letters[kind], 1, "offset", part->offset, "size", part->size,
                                 "when_free", pattern(part->check_free, part->when_free),
                                 "when_live", pattern(part->check_live, part->when_live)));
    }
    ss_merge(entry,
             json_pack("{si si si sI sb}", "object_size", cache->object_size, "size", cache->size,
                       "objects_per_slab", cache->objects_per_slab, "slab_bytes",
                       (json_int_t)slab_bytes, "request_redzone", cache->request_redzone));
    if (cache->has_link)
        ss_put(entry, "free_pointer",
               json_pack("{si sb sb}", "offset", cache->link_offset, "in_payload",
                         !cache->parts[SS_PART_FREE_POINTER].size, "mangled",
                         heap->mangling != SS_LINK_PLAIN));
    return entry;
}

static bool build(struct ss_query *query, json_t *document)
{
    json_t *entries = ss_add_array(document, "layouts");

    ss_vec_each(cache, &query->heap->caches)
        if (cache->selected)
            ss_push(entries, describe(query->heap, cache));
    return true;
}

/* To scale, except that every part gets at least one column. */
static void print_bar(FILE *out, const json_t *entry)
{
    const json_t *part, *link = json_object_get(entry, "free_pointer");
    long long size = SS_MAX(ss_number(entry, "size"), 1), link_at = ss_number(link, "offset");

    fputs("  |", out);
    ss_json_each(part, json_object_get(entry, "parts")) {
        long long bytes = SS_MAX(ss_number(part, "size"), 1),
                  width = SS_MAX(bytes * BAR_WIDTH / size, 1);
        bool holds_link = ss_flag(link, "in_payload") && !ss_number(part, "offset");
        long long first = link_at * width / bytes, last = (link_at + 7) * width / bytes;

        for (long long column = 0; column < width; column++)
            fputc(holds_link && column >= first && column <= last ? 'P'
                                                                  : *ss_string(part, "letter"),
                  out);
        fputc('|', out);
    }
    fputc('\n', out);
}

static const char *or_dash(const char *text)
{
    return *text ? text : "-";
}

static void print_cache(FILE *out, const json_t *entry)
{
    const json_t *part, *link = json_object_get(entry, "free_pointer");
    long long used = ss_number(entry, "size") * ss_number(entry, "objects_per_slab");

    ss_print_cache_title(out, entry);
    if (!ss_number(entry, "size"))
        return;
    fprintf(out, "  a slot of %lld bytes for an object of %lld", ss_number(entry, "size"),
            ss_number(entry, "object_size"));
    if (used)
        fprintf(out, "; %lld in a slab of %lld bytes, %lld left over",
                ss_number(entry, "objects_per_slab"), ss_number(entry, "slab_bytes"),
                ss_number(entry, "slab_bytes") - used);
    fputc('\n', out);
    print_bar(out, entry);
    fprintf(out, "    %-15s %7s %7s  %-9s %s\n", "part", "offset", "bytes", "when free",
            "when live");
    ss_json_each(part, json_object_get(entry, "parts"))
        fprintf(out, "  %s %-15s %7lld %7lld  %-9s %s\n", ss_string(part, "letter"),
                ss_string(part, "part"), ss_number(part, "offset"), ss_number(part, "size"),
                or_dash(ss_string(part, "when_free")), or_dash(ss_string(part, "when_live")));
    if (ss_flag(link, "in_payload"))
        fprintf(out, "  P %-15s %7lld %7d  in the payload of a free object\n", "free pointer",
                ss_number(link, "offset"), 8);
    if (ss_flag(link, "mangled"))
        fputs("  Free pointers are obfuscated (hardened freelist).\n", out);
    if (ss_flag(entry, "request_redzone"))
        fputs("  The payload after the requested size is redzone too.\n", out);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)query;
    ss_print_caches(out, json_object_get(document, "layouts"), print_cache);
}

/*
 * Only slabs tell how wide a requested size is, and only they lead to a cache that was destroyed
 * with objects left. So they are skipped only where the user has named a cache that is in use.
 */
static bool caches_suffice(const struct ss_query *query)
{
    const char *wanted = ss_option(query, "cache") ?: ss_option(query, "pattern") ?: "";
    const char *name = wanted + (*wanted == '^');
    size_t length = strcspn(name, "$");
    bool named = false;

    ss_vec_each(cache, &query->heap->caches) {
        if (cache->selected && cache->parts[SS_PART_REQUESTED_SIZE].size)
            return false;
        named |= strlen(cache->name) == length && !strncmp(cache->name, name, length);
    }
    return named;
}

const struct ss_view ss_layout_view = {
    .name = "layout", .build = build, .caches_suffice = caches_suffice, .print = print};
