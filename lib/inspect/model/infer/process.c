/* The types and variables of a process: the DWARF of its program and libraries. */
#include "knowledge/catalog/definitions.h"
#include "knowledge/dwarf/dwarf_types.h"
#include "model/infer/stages.h"
#include "model/process/process_host.h"

struct listing {
    struct ss_inference *inference;
    const struct ss_module *module;
    SS_VEC(struct ss_definition) variables;
};

static bool take(void *arg, const struct ss_definition *definition)
{
    struct listing *listing = arg;
    struct ss_inference *inference = listing->inference;

    if (definition->kind == SS_DEFINES_STRUCT) {
        ss_catalog_define(inference->catalog, inference->own_types[0], definition->type,
                          definition->name, listing->module->name);
        return ss_goes_on(inference, "reading types", 0, 0);
    }

    struct ss_definition *variable = ss_vec_add(&listing->variables);

    if (!variable)
        return false;
    *variable = *definition;
    variable->address += listing->module->bias;
    return true;
}

/* The C library has thousands of small structs, few of which are ever on the heap. */
static bool is_wanted(const struct ss_modules *modules, const struct ss_module *module)
{
    return module != ss_module_around(modules, modules->description->address) && module->name &&
           strncmp(module->name, "libc.so", 7) && strncmp(module->name, "ld-", 3) &&
           strncmp(module->name, "libkmem", 7);
}

static bool define(struct ss_inference *inference)
{
    struct ss_modules *modules = &process_host_of(inference->heap->host)->modules;
    struct ss_types *types = inference->own_types[0] = ss_dwarf_types(&(struct ss_dwarf_scope){0});
    struct listing listing = {inference};
    bool going = types;
    uint64_t count;

    /* The program comes last, so that a struct which it shares with a library is called its own. */
    for (size_t i = modules->loaded.count; going && i--;) {
        struct ss_module *module = modules->loaded.at[i].module;
        struct ss_binary *binary =
            is_wanted(modules, module) ? ss_module_binary(modules, module) : NULL;

        listing.module = module;
        going = !binary ||
                ss_dwarf_definitions(types, binary,
                                     SS_DEFINES_STRUCT | SS_DEFINES_VARIABLE | SS_DEFINES_LOCAL,
                                     take, &listing);
    }
    going = going && ss_catalog_seal(inference->catalog);
    ss_vec_each(variable, &listing.variables) {
        uint32_t record =
            going ? ss_catalog_add(inference->catalog, types, variable->type, &count) : 0;

        if (record)
            ss_add_variable(inference, variable->address, record, count);
    }
    ss_vec_free(&listing.variables);
    return going;
}

const struct ss_lore ss_process_lore = {.define = define, .uses_requested_size = true};
