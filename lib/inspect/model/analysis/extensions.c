#include "model/analysis/extensions.h"

enum {
    VECTOR_FLAGS = 7,
    EMPTY_TAG = 1,
    MAX_VECTOR = 64 << 20
};

static int32_t offset_in_entry(struct ss_types *types, const char *path)
{
    struct ss_field field = ss_field(types, "slabobj_ext", path);

    return field.exists && field.size == 8 ? (int32_t)field.offset : -1;
}

/* Linux 7.3 leaves the tag's word out unless profiling was switched on at boot. */
static bool has_tag_words(struct ss_host *host)
{
    uint64_t key;
    uint32_t enabled;

    return ss_field(host->types, "slabobj_ext", "_ctref").exists &&
           ss_address_of(host->symbols, "slab_obj_ext_has_codetag_key", &key) &&
           ss_read32(host->source, key, &enabled) && enabled;
}

void ss_extensions_init(struct ss_extensions *extensions, struct ss_heap *heap)
{
    struct ss_host *host = heap->host;
    struct ss_types *types = host->types;
    struct ss_entry_layout *usual = &extensions->usual;

    *extensions = (struct ss_extensions){.heap = heap, .usual = {8, {-1, -1}}};
    if (!host->is_kernel)
        return;

    ss_type_id slab = types->ops->find(types, host->slab_type);

    extensions->vector = ss_first_field(types, slab, "obj_exts|memcg_data|obj_cgroups");
    extensions->stride = ss_field_in(types, slab, "stride");
    extensions->in_object = ss_field_in(types, slab, "obj_exts_in_object");
    extensions->needs_cgroup = ss_field_in(types, slab, "obj_exts_needs_objcg");
    if (extensions->in_object.exists) {
        usual->offsets[SS_EXTENSION_CGROUP] = offset_in_entry(types, "_objcg") >= 0 ? 0 : -1;
        usual->offsets[SS_EXTENSION_TAG] = has_tag_words(host) ? 0 : -1;
    } else if (ss_field_in(types, slab, "obj_exts").exists) {
        usual->pitch = ss_sizeof(types, "slabobj_ext");
        usual->offsets[SS_EXTENSION_CGROUP] = offset_in_entry(types, "objcg");
        usual->offsets[SS_EXTENSION_TAG] = offset_in_entry(types, "ref.ct");
    } else if (extensions->vector.exists) {
        usual->offsets[SS_EXTENSION_CGROUP] = 0;
    }
}

void ss_extensions_deinit(struct ss_extensions *extensions)
{
    free(extensions->scratch);
}

static struct ss_entry_layout layout_in(const struct ss_extensions *extensions,
                                        const struct ss_slab *slab)
{
    struct ss_source *source = extensions->heap->source;
    struct ss_entry_layout entry = extensions->usual;
    uint64_t value, needed = 1;

    if (ss_read_field(source, slab->descriptor, extensions->stride, &value))
        entry.pitch = value;
    if (!ss_read_field(source, slab->descriptor, extensions->in_object, &value))
        return entry;

    /* The entry has only the words that this slab needs, one after the other. */
    ss_read_field(source, slab->descriptor, extensions->needs_cgroup, &needed);
    if (!needed)
        entry.offsets[SS_EXTENSION_CGROUP] = -1;
    entry.pitch = 0;
    for (int which = 0; which < SS_EXTENSIONS; which++) {
        if (entry.offsets[which] >= 0) {
            entry.offsets[which] = entry.pitch;
            entry.pitch += 8;
        }
    }
    if (value)
        entry.pitch = ss_cache_of(extensions->heap, slab)->size;
    return entry;
}

static const uint8_t *fetch_vector(struct ss_extensions *extensions, const struct ss_slab *slab)
{
    struct ss_heap *heap = extensions->heap;
    const struct ss_entry_layout *entry = &extensions->entry;
    const uint8_t *entries = NULL;
    uint64_t vector = 0;

    ss_read_field(heap->source, slab->descriptor, extensions->vector, &vector);
    vector &= ~(uint64_t)VECTOR_FLAGS;
    if (!vector)
        return NULL;
    extensions->entry = layout_in(extensions, slab);

    uint64_t size = (uint64_t)(slab->objects - 1) * entry->pitch +
                    SS_MAX(entry->offsets[0], entry->offsets[1]) + 8;

    if (size > extensions->scratch_size && size <= MAX_VECTOR) {
        free(extensions->scratch);
        extensions->scratch = malloc(size);
        extensions->scratch_size = extensions->scratch ? size : 0;
    }
    if (size <= extensions->scratch_size)
        entries = ss_view(heap->source, vector | heap->host->tag_mask, size, extensions->scratch);
    if (!entries)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "%s: the cgroups and tags of some objects are missing",
                ss_cache_of(heap, slab)->name);
    return entries;
}

uint64_t ss_extension_at(struct ss_extensions *extensions, const struct ss_slab *slab,
                         uint32_t slot, enum ss_extension which)
{
    if (!ss_has_extension(extensions, which))
        return 0;
    if (extensions->descriptor != slab->descriptor) {
        extensions->descriptor = slab->descriptor;
        extensions->entries = fetch_vector(extensions, slab);
    }
    if (!extensions->entries || extensions->entry.offsets[which] < 0)
        return 0;

    uint64_t word = ss_word(extensions->heap->source, extensions->entries +
                                                          (size_t)slot * extensions->entry.pitch +
                                                          extensions->entry.offsets[which]);

    return word > EMPTY_TAG ? word | extensions->heap->host->tag_mask : 0;
}
