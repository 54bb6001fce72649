/* Frames in libraries that dlclose can remove: each carries a tag that numbers its library. */
#include <stdio.h>

#include "knowledge/process/description.h"

enum {
    TAG_SHIFT = 48,
    MAX_ENTRY = 4096,
};

/* A member of a copy of struct loaded_image, which is zero after its end. */
static const uint8_t *member_of(const struct ss_modules *modules, const uint8_t *entry,
                                const char *name)
{
    const struct ss_fact *fact = ss_find_fact(modules->description, SS_FACT_MEMBER, name);

    return entry + (fact ? SS_MIN(fact->value / 8, (uint64_t)MAX_ENTRY) : MAX_ENTRY);
}

static bool read_entry(const struct ss_modules *modules, unsigned tag, uint8_t *entry)
{
    const struct ss_description *description = modules->description;
    const struct ss_fact *type = ss_find_fact(description, SS_FACT_STRUCT, "loaded_image");
    const struct ss_fact *most = ss_find_fact(description, SS_FACT_ENUMERATOR, "MAX_LOADED_IMAGES");
    struct ss_source *source = modules->process->source;
    uint64_t table;

    return type && most && type->value <= MAX_ENTRY && tag <= most->value &&
           ss_read64(source, ss_described_symbol(description, "loaded_images"), &table) && table &&
           ss_read(source, table + (tag - 1) * type->value, entry, type->value);
}

static struct ss_module *module_with_tag(struct ss_modules *modules, unsigned tag)
{
    ss_vec_each(known, &modules->all)
        if ((*known)->tag == tag)
            return *known;

    uint8_t entry[MAX_ENTRY + SS_MAX_BUILD_ID + 1] = {0};

    if (!read_entry(modules, tag, entry))
        return NULL;

    const struct ss_source *source = modules->process->source;
    const uint8_t *id = member_of(modules, entry, "loaded_image.id");
    uint32_t id_length = ss_word32(source, member_of(modules, entry, "loaded_image.id_length"));
    struct ss_module module = {
        .start = ss_word(source, member_of(modules, entry, "loaded_image.start")),
        .end = ss_word(source, member_of(modules, entry, "loaded_image.end")),
        .bias = ss_word(source, member_of(modules, entry, "loaded_image.bias")),
        .tag = tag,
        .sought = !id_length, /* the file at that path may be another by now */
    };

    for (size_t i = 0; i < SS_MIN(id_length, (uint32_t)SS_MAX_BUILD_ID); i++)
        snprintf(module.id.text + 2 * i, 3, "%02x", id[i]);
    if (module.start >= module.end)
        return NULL;
    return ss_adopt_module(modules, &module,
                           (const char *)member_of(modules, entry, "loaded_image.path"));
}

/* The loader knows a library by its link, and the list of mappings by what that leads to. */
static bool is_same_file(const struct ss_module *loaded, const struct ss_module *recorded)
{
    if (*recorded->id.text || !recorded->path || !loaded->path)
        return *recorded->id.text && !strcmp(loaded->id.text, recorded->id.text);

    char *path = realpath(recorded->path, NULL);
    bool same = path ? !strcmp(path, loaded->path) : !strcmp(recorded->name, loaded->name);

    free(path);
    return same;
}

struct ss_module *ss_module_of_frame(struct ss_modules *modules, uint64_t *address)
{
    unsigned tag = *address >> TAG_SHIFT;
    uint64_t plain = *address & ((1ULL << TAG_SHIFT) - 1);
    struct ss_module *loaded = ss_module_around(modules, plain);

    if (!tag)
        return loaded;

    struct ss_module *recorded = module_with_tag(modules, tag);

    if (!recorded || plain < recorded->start || plain >= recorded->end)
        return NULL;
    *address = plain;
    return loaded && loaded->bias == recorded->bias && is_same_file(loaded, recorded) ? loaded
                                                                                      : recorded;
}
