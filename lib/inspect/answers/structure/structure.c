#include "answers/structure/structure.h"

#include <inttypes.h>

#include "model/allocator.h"

const struct ss_view *const ss_structure_views[] = {
    &ss_info_view,
    &ss_layout_view,
    &ss_lists_view,
    &ss_slabs_view,
    &ss_slab_view,
    &ss_freelist_view,
    &ss_decode_view,
    &ss_whatis_view,
    &ss_track_view,
    &ss_annotate_view,
    NULL,
};

json_t *ss_add_array(json_t *into, const char *key)
{
    ss_put(into, key, json_array());
    return json_object_get(into, key);
}

json_t *ss_cache_entry(const struct ss_cache *cache)
{
    json_t *entry = json_pack("{so so}", "cache", ss_json_text(cache->name), "address",
                              ss_json_address(cache->address));
    json_t *aliases = ss_add_array(entry, "aliases");

    ss_vec_each(alias, &cache->aliases)
        ss_push(aliases, ss_json_text(*alias));
    ss_put(entry, "problem", cache->problem ? json_string(cache->problem) : json_null());
    return entry;
}

void ss_print_cache_title(FILE *out, const json_t *entry)
{
    fprintf(out, "%s (%s)", ss_string(entry, "cache"), ss_string(entry, "address"));
    if (*ss_string(entry, "problem"))
        fprintf(out, "  [incomplete: %s]", ss_string(entry, "problem"));
    fputc('\n', out);
}

json_t *ss_slab_entry(const struct ss_heap *heap, const struct ss_slots *slots)
{
    const struct ss_slab *slab = slots->slab;
    json_t *entry =
        json_pack("{so so sI ss si si si si sb}", "slab", ss_json_address(slab->descriptor), "base",
                  ss_json_address(slab->base), "bytes", (json_int_t)ss_slab_bytes(heap, slab),
                  "list", ss_list_name(slab->list), "objects", slab->objects, "live", slots->live,
                  "unknown", slots->unknown, "inuse", slab->inuse, "frozen", slab->frozen);

    if (slab->list != SS_LIST_NONE)
        ss_put(entry, slab->list <= SS_LIST_CPU_PARTIAL ? "cpu" : "node",
               json_integer(slab->owner));
    return entry;
}

void ss_print_slab(FILE *out, int indent, const json_t *slab)
{
    fprintf(out, "%*sslab %s at %s: %lld of %lld live", indent, "", ss_string(slab, "slab"),
            ss_string(slab, "base"), ss_number(slab, "live"), ss_number(slab, "objects"));
    if (ss_number(slab, "unknown"))
        fprintf(out, ", %lld unknown", ss_number(slab, "unknown"));
    if (ss_flag(slab, "frozen"))
        fputs(", frozen", out);
}

const struct ss_slab *ss_option_slab(struct ss_query *query)
{
    uint64_t address = 0;

    if (!ss_option_address(query, "address", &address))
        return NULL;
    address |= query->heap->host->tag_mask;

    const struct ss_slab *slab = ss_slab_by_descriptor(query->heap, address);

    if (!slab)
        slab = ss_slab_around(query->heap, address);
    if (!slab && !ss_option(query, "address"))
        ss_set_error(query->log, "give the address of a slab, or of an object in it");
    else if (!slab)
        ss_set_error(query->log,
                     "%#" PRIx64
                     " is in no slab and is not a slab's descriptor; whatis tells what it is",
                     address);
    return slab;
}

void ss_print_caches(FILE *out, const json_t *entries,
                     void (*print)(FILE *out, const json_t *entry))
{
    const json_t *entry;

    ss_json_each(entry, entries) {
        if (entry_index)
            fputc('\n', out);
        print(out, entry);
    }
    if (!json_array_size(entries))
        fputs("No cache matches.\n", out);
}
