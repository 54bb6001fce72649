#include "base/table.h"
#include "knowledge/catalog/definitions.h"
#include "knowledge/dwarf/dwarf_types.h"
#include "knowledge/dwarf/internal.h"

enum {
    MAX_NESTING = 6
};

struct listing {
    struct ss_types *types;
    unsigned kinds;
    struct ss_table seen; /* every unit repeats the structs of its headers */
    ss_definition_fn *visit;
    void *arg;
};

static bool referent(Dwarf_Die *die, Dwarf_Die *type)
{
    Dwarf_Attribute attribute;

    return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attribute), type);
}

static bool is_composite(Dwarf_Die *die)
{
    int tag = dwarf_tag(die);

    return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

static bool define(struct listing *listing, struct ss_definition found, Dwarf_Die *type)
{
    found.type = ss_dwarf_type_id(listing->types, type);
    return !found.type || listing->visit(listing->arg, &found);
}

static bool list_struct(struct listing *listing, Dwarf_Die *die)
{
    const char *name = dwarf_diename(die);
    int size = name ? dwarf_bytesize(die) : 0;
    size_t known = listing->seen.count;

    if (size <= 0)
        return true;
    if (!ss_table_get(&listing->seen, (struct ss_key){ss_hash_string(name), size}))
        return false;
    return listing->seen.count == known ||
           define(listing, (struct ss_definition){SS_DEFINES_STRUCT, name}, die);
}

/* Each unit's copy is listed, since a pointer to it leads to no name. */
static bool list_typedef(struct listing *listing, Dwarf_Die *die)
{
    Dwarf_Die meant;

    return !referent(die, &meant) || !is_composite(&meant) || dwarf_diename(&meant) ||
           !dwarf_diename(die) ||
           define(listing, (struct ss_definition){SS_DEFINES_STRUCT, dwarf_diename(die)}, &meant);
}

static uint64_t fixed_address(Dwarf_Die *variable)
{
    Dwarf_Attribute location, value;
    Dwarf_Addr address = 0;
    Dwarf_Op *steps;
    size_t count;

    if (!dwarf_attr(variable, DW_AT_location, &location) ||
        dwarf_getlocation(&location, &steps, &count) || count != 1)
        return 0;
    if (steps->atom == DW_OP_addr)
        return steps->number;
    if (steps->atom == DW_OP_addrx && !dwarf_getlocation_attr(&location, steps, &value))
        dwarf_formaddr(&value, &address);
    return address;
}

static bool list_variable(struct listing *listing, Dwarf_Die *die)
{
    uint64_t address = dwarf_hasattr(die, DW_AT_location) ? fixed_address(die) : 0;
    Dwarf_Die type;

    return !address || !referent(die, &type) ||
           define(
               listing,
               (struct ss_definition){SS_DEFINES_VARIABLE, dwarf_diename(die), .address = address},
               &type);
}

static bool has_definitions_inside(const struct listing *listing, Dwarf_Die *die)
{
    int tag = dwarf_tag(die);

    return tag == DW_TAG_namespace ||
           (listing->kinds & SS_DEFINES_LOCAL &&
            (tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block || is_composite(die)));
}

static bool list_children(struct listing *listing, Dwarf_Die *parent, int depth)
{
    bool structs = listing->kinds & SS_DEFINES_STRUCT, going = true;
    Dwarf_Die child;

    for_each_child(child, parent) {
        int tag = dwarf_tag(&child);

        if (tag == DW_TAG_variable)
            going = list_variable(listing, &child);
        else if (structs && tag == DW_TAG_typedef)
            going = list_typedef(listing, &child);
        else if (structs && is_composite(&child))
            going = list_struct(listing, &child);
        if (going && depth < MAX_NESTING && has_definitions_inside(listing, &child))
            going = list_children(listing, &child, depth + 1);
        if (!going)
            break;
    }
    return going;
}

bool ss_dwarf_definitions(struct ss_types *types, struct ss_binary *binary, unsigned kinds,
                          ss_definition_fn *visit, void *arg)
{
    struct listing listing = {types, kinds, {.item_size = sizeof(struct ss_key)}, visit, arg};
    Dwarf *dwarf = ss_binary_dwarf(binary);
    Dwarf_CU *unit = NULL;
    Dwarf_Die root;
    bool going = true;

    while (going && dwarf && !dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &root, NULL))
        going = !root.addr || list_children(&listing, &root, 0);
    ss_table_deinit(&listing.seen);
    return going;
}
