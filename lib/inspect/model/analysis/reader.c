#include "model/analysis/reader.h"

#include <stdio.h>

#include "knowledge/kernel/vmcoreinfo.h"
#include "model/kernel/kernel.h"

ss_type_id ss_any_type(struct ss_types *types, const char *name)
{
    ss_type_id id = types->ops->find(types, name);

    return id || !types->ops->find_anywhere ? id : types->ops->find_anywhere(types, name);
}

uint64_t ss_any_sizeof(struct ss_types *types, const char *name)
{
    ss_type_id id = ss_any_type(types, name);
    struct ss_type type;

    return id && types->ops->describe(types, id, &type) ? type.size : 0;
}

struct ss_field ss_first_field(struct ss_types *types, ss_type_id id, const char *paths)
{
    struct ss_field field = {0};

    while (!field.exists && *paths) {
        int length = strcspn(paths, "|");
        char path[64];

        snprintf(path, sizeof(path), "%.*s", length, paths);
        field = ss_field_in(types, id, path);
        paths += length + (paths[length] == '|');
    }
    return field;
}

struct ss_field ss_any_field(struct ss_types *types, const char *type, const char *paths)
{
    return ss_first_field(types, ss_any_type(types, type), paths);
}

bool ss_enum_value(struct ss_types *types, const char *tag, const char *name, uint64_t *value)
{
    ss_type_id id = ss_any_type(types, tag);
    struct ss_member member;

    for (size_t i = 0; id && types->ops->member(types, id, i, &member); i++) {
        if (member.name && !strcmp(member.name, name)) {
            *value = member.value;
            return true;
        }
    }
    return false;
}

bool ss_fill_layout(struct ss_host *host, void *layout, const struct ss_layout_row *rows,
                    size_t count, const char *so)
{
    ss_type_id id = 0;

    for (size_t i = 0; i < count; i++) {
        /* A search of all DWARF is slow, so rows of one type share it. */
        if (!i || strcmp(rows[i].type, rows[i - 1].type) != 0)
            id = ss_any_type(host->types, rows[i].type);

        struct ss_field field = ss_first_field(host->types, id, rows[i].paths);

        if (!field.exists && !rows[i].optional)
            return ss_fail(host->log, "the debug info has no %s.%s: %s", rows[i].type,
                           rows[i].paths, so);
        memcpy((char *)layout + rows[i].into, &field, sizeof(field));
    }
    return true;
}

uint64_t ss_pointer_at(const struct ss_host *host, uint64_t address)
{
    uint64_t value;

    return address && ss_read64(host->source, address, &value) ? ss_untag(host, value) : 0;
}

uint64_t ss_global(struct ss_host *host, const char *name)
{
    uint64_t address;
    char key[64];

    if (ss_address_of(host->symbols, name, &address))
        return address;
    snprintf(key, sizeof(key), "SYMBOL(%s)", name);
    return ss_vmcoreinfo_or(ss_kernel_of(host)->image.vmcoreinfo, key, 0);
}

const struct ss_cache *ss_cache_for(const struct ss_heap *heap, const char *name, uint64_t size)
{
    ss_vec_each(cache, &heap->caches) {
        bool named = !strcmp(cache->name, name);

        ss_vec_each(alias, &cache->aliases)
            named = named || !strcmp(*alias, name);
        if (named && size && size <= cache->object_size && !cache->unusable)
            return cache;
    }
    return NULL;
}

uint64_t ss_bytes_around(const struct ss_heap *heap, uint64_t address)
{
    const struct ss_slab *slab = ss_slab_around(heap, address);
    const struct ss_page *large = slab ? NULL : ss_large_around(heap, address);

    return slab ? ss_cache_of(heap, slab)->size : large ? large->bytes : 0;
}

static bool each_guarded(struct ss_heap *heap, const struct ss_cache *cache, ss_live_fn *visit,
                         void *arg)
{
    uint8_t *bytes = malloc(cache->object_size);
    bool going = bytes || ss_no_memory(heap->log);

    ss_vec_each(guarded, &heap->guarded)
        if (going && guarded->live && guarded->cache == cache->address &&
            ss_read(heap->source, guarded->object, bytes, cache->object_size))
            going = visit(arg, guarded->object, bytes);
    free(bytes);
    return going;
}

bool ss_each_live(struct ss_heap *heap, const struct ss_cache *cache, const char *stage,
                  ss_live_fn *visit, void *arg)
{
    if (!cache)
        return true;

    struct ss_slots *slots = ss_slots_create();
    bool going = slots || ss_no_memory(heap->log);

    for (size_t i = 0; going && i < heap->slabs.count; i++) {
        const struct ss_slab *slab = &heap->slabs.at[i];

        if (i % 1024 == 0)
            going = ss_progress(heap->log, stage, i, heap->slabs.count);
        if (ss_cache_of(heap, slab) != cache || slab->retired)
            continue;
        ss_read_slab(heap, slab, SS_PASS_BYTES, slots);
        for (uint32_t slot = 0; going && slots->bytes && slot < slots->slab->objects; slot++)
            if (slots->state[slot] == SS_LIVE)
                going = visit(arg, ss_object_at(cache, slots->slab, slot),
                              ss_object_bytes(slots, slot));
    }
    ss_slots_destroy(slots);
    return going && each_guarded(heap, cache, visit, arg);
}
