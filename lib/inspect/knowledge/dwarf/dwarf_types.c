/* A type's id is the place of its DIE in the table of those handed out, plus one. */
#include "knowledge/dwarf/dwarf_types.h"

#include <search.h>

#include "knowledge/dwarf/names.h"

struct known_type {
    Dwarf_Die die;
    unsigned dimension; /* of an array of arrays: how many have been indexed away */
    ss_type_id id;
    bool listed;
    SS_VEC(struct ss_member) members;
};

struct dwarf_types {
    struct ss_types types;
    struct ss_names *names;
    SS_VEC(struct known_type *) known;
    void *by_die; /* a tsearch() tree of the same */
};

static struct dwarf_types *self_of(struct ss_types *types)
{
    return SS_CONTAINER(types, struct dwarf_types, types);
}

static int compare_known(const void *left, const void *right)
{
    const struct known_type *a = left, *b = right;

    if (a->die.addr != b->die.addr)
        return SS_COMPARE((uintptr_t)a->die.addr, (uintptr_t)b->die.addr);
    return SS_COMPARE(a->dimension, b->dimension);
}

static ss_type_id intern(struct dwarf_types *self, const Dwarf_Die *die, unsigned dimension)
{
    struct known_type key = {.die = *die, .dimension = dimension, .id = self->known.count + 1};
    struct known_type **found = tfind(&key, &self->by_die, compare_known);

    if (found)
        return (*found)->id;

    struct known_type *added = malloc(sizeof(*added));
    struct known_type **slot = added ? ss_vec_add(&self->known) : NULL;

    if (slot) {
        *added = key;
        *slot = added;
        if (tsearch(added, &self->by_die, compare_known))
            return key.id;
        self->known.count--;
    }
    free(added);
    return 0;
}

static ss_type_id peeled(struct dwarf_types *self, Dwarf_Die *die)
{
    Dwarf_Die bare;

    return dwarf_peel_type(die, &bare) ? 0 : intern(self, &bare, 0);
}

ss_type_id ss_dwarf_type_id(struct ss_types *types, void *die)
{
    return peeled(self_of(types), die);
}

static ss_type_id type_in(struct dwarf_types *self, Dwarf_Die *die)
{
    Dwarf_Attribute attribute;
    Dwarf_Die type;

    if (!dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attribute), &type))
        return 0;
    return peeled(self, &type);
}

/* A struct that one unit merely declares may be defined in another. */
static struct known_type *known_at(struct dwarf_types *self, ss_type_id id)
{
    struct known_type *known = id - 1 < self->known.count ? self->known.at[id - 1] : NULL;
    Dwarf_Die definition;

    if (known && dwarf_hasattr(&known->die, DW_AT_declaration) && dwarf_diename(&known->die) &&
        ss_names_find(self->names, SS_NAME_TAG, dwarf_diename(&known->die), &definition) &&
        (id = intern(self, &definition, 0)))
        return self->known.at[id - 1];
    return known;
}

static bool number_in(Dwarf_Die *die, unsigned name, uint64_t *value)
{
    Dwarf_Attribute attribute;

    return !dwarf_formudata(dwarf_attr(die, name, &attribute), value);
}

/* A fixed-size form has no sign of its own, and compilers use it for positive values only. */
static bool constant_in(Dwarf_Die *die, unsigned name, int64_t *value)
{
    Dwarf_Attribute attribute;

    if (!dwarf_attr(die, name, &attribute))
        return false;
    if (attribute.form == DW_FORM_sdata || attribute.form == DW_FORM_implicit_const)
        return !dwarf_formsdata(&attribute, value);
    return !dwarf_formudata(&attribute, (uint64_t *)value);
}

static void describe_base(Dwarf_Die *die, struct ss_type *type)
{
    uint64_t encoding = 0;

    number_in(die, DW_AT_encoding, &encoding);
    type->is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
    if (type->kind == SS_TYPE_ENUM)
        return;
    if (encoding == DW_ATE_boolean)
        type->kind = SS_TYPE_BOOL;
    else if (encoding == DW_ATE_float)
        type->kind = SS_TYPE_FLOAT;
    else if (encoding == DW_ATE_signed_char || encoding == DW_ATE_unsigned_char)
        type->kind = SS_TYPE_CHAR;
}

/* 0 for a flexible array. */
static uint64_t length_of(Dwarf_Die *subrange)
{
    uint64_t length;

    if (number_in(subrange, DW_AT_count, &length))
        return length;
    return number_in(subrange, DW_AT_upper_bound, &length) ? length + 1 : 0;
}

static void describe_array(struct dwarf_types *self, struct known_type *known, struct ss_type *type)
{
    Dwarf_Attribute attribute;
    Dwarf_Die child, element;
    unsigned dimensions = 0;

    if (!dwarf_formref_die(dwarf_attr(&known->die, DW_AT_type, &attribute), &element) ||
        dwarf_aggregate_size(&element, &type->size))
        type->size = 0;
    for_each_child(child, &known->die) {
        if (dimensions == known->dimension)
            type->count = length_of(&child);
        if (dimensions++ >= known->dimension)
            type->size *= length_of(&child);
    }
    if (known->dimension + 1 < dimensions)
        type->target = intern(self, &known->die, known->dimension + 1);
}

static enum ss_type_kind kind_of(int tag)
{
    static const uint8_t kinds[] = {
        [DW_TAG_base_type] = SS_TYPE_INTEGER,
        [DW_TAG_enumeration_type] = SS_TYPE_ENUM,
        [DW_TAG_pointer_type] = SS_TYPE_POINTER,
        [DW_TAG_reference_type] = SS_TYPE_POINTER,
        [DW_TAG_rvalue_reference_type] = SS_TYPE_POINTER,
        [DW_TAG_array_type] = SS_TYPE_ARRAY,
        [DW_TAG_structure_type] = SS_TYPE_STRUCT,
        [DW_TAG_class_type] = SS_TYPE_STRUCT,
        [DW_TAG_union_type] = SS_TYPE_UNION,
        [DW_TAG_subroutine_type] = SS_TYPE_FUNCTION,
    };

    return (size_t)tag < SS_COUNT(kinds) ? kinds[tag] : SS_TYPE_VOID;
}

static bool describe(struct ss_types *types, ss_type_id id, struct ss_type *type)
{
    struct dwarf_types *self = self_of(types);
    struct known_type *known = known_at(self, id);

    *type = (struct ss_type){0};
    if (!known)
        return false;
    type->kind = kind_of(dwarf_tag(&known->die));
    type->name = dwarf_diename(&known->die);
    number_in(&known->die, DW_AT_byte_size, &type->size);
    if (type->kind == SS_TYPE_INTEGER || type->kind == SS_TYPE_ENUM) {
        describe_base(&known->die, type);
        return true;
    }
    type->target = type_in(self, &known->die);
    if (type->kind == SS_TYPE_POINTER)
        type->size = sizeof(uint64_t);
    else if (type->kind == SS_TYPE_ARRAY)
        describe_array(self, known, type);
    return true;
}

/* DWARF 2 gives the offset as an expression. A member of a union may give none. */
static uint64_t byte_offset_of(Dwarf_Die *member)
{
    Dwarf_Attribute attribute;
    Dwarf_Op *steps;
    uint64_t offset;
    size_t count;

    if (number_in(member, DW_AT_data_member_location, &offset))
        return offset;
    if (!dwarf_attr(member, DW_AT_data_member_location, &attribute) ||
        dwarf_getlocation(&attribute, &steps, &count) || count != 1)
        return 0;
    return steps->number;
}

static void place_member(struct dwarf_types *self, Dwarf_Die *die, struct ss_member *member)
{
    uint64_t bits = 0, unit_size;
    int64_t from_top;
    struct ss_type type;

    number_in(die, DW_AT_bit_size, &bits);
    member->bit_size = bits;
    if (number_in(die, DW_AT_data_bit_offset, &member->bit_offset))
        return;
    member->bit_offset = 8 * byte_offset_of(die);
    /* The older encoding counts from the top bit of a storage unit. */
    if (!constant_in(die, DW_AT_bit_offset, &from_top))
        return;
    if (!number_in(die, DW_AT_byte_size, &unit_size))
        unit_size = describe(&self->types, member->type, &type) ? type.size : 0;
    member->bit_offset += ss_is_big_endian(self->types.swapped) ? (uint64_t)from_top
                                                                : 8 * unit_size - from_top - bits;
}

static void list_members(struct dwarf_types *self, struct known_type *known)
{
    Dwarf_Die child;

    known->listed = true;
    for_each_child(child, &known->die) {
        int tag = dwarf_tag(&child);
        bool is_data = (tag == DW_TAG_member || tag == DW_TAG_inheritance) &&
                       !dwarf_hasattr(&child, DW_AT_declaration);

        if (!is_data && tag != DW_TAG_enumerator)
            continue;

        struct ss_member *member = ss_vec_add(&known->members);

        if (!member)
            return;
        member->name = dwarf_diename(&child);
        member->type = type_in(self, &child);
        if (is_data)
            place_member(self, &child, member);
        else
            constant_in(&child, DW_AT_const_value, &member->value);
    }
}

static bool member_at(struct ss_types *types, ss_type_id id, size_t index, struct ss_member *member)
{
    struct known_type *known = known_at(self_of(types), id);

    if (known && !known->listed)
        list_members(self_of(types), known);
    if (!known || index >= known->members.count)
        return false;
    *member = known->members.at[index];
    return true;
}

static ss_type_id find(struct ss_types *types, const char *name)
{
    struct dwarf_types *self = self_of(types);
    Dwarf_Die die;

    if (ss_names_find(self->names, SS_NAME_TAG, name, &die) ||
        ss_names_find(self->names, SS_NAME_TYPEDEF, name, &die))
        return peeled(self, &die);
    return 0;
}

static ss_type_id find_anywhere(struct ss_types *types, const char *name)
{
    struct dwarf_types *self = self_of(types);
    Dwarf_Die die;

    return ss_names_find_anywhere(self->names, name, &die) ? peeled(self, &die) : 0;
}

static bool enumerator(struct ss_types *types, const char *name, int64_t *value)
{
    Dwarf_Die die;

    return ss_names_find(self_of(types)->names, SS_NAME_ENUMERATOR, name, &die) &&
           constant_in(&die, DW_AT_const_value, value);
}

static void free_known(void *node)
{
    struct known_type *known = node;

    ss_vec_free(&known->members);
    free(known);
}

static void destroy(struct ss_types *types)
{
    struct dwarf_types *self = self_of(types);

    tdestroy(self->by_die, free_known);
    ss_vec_free(&self->known);
    ss_names_destroy(self->names);
    free(self);
}

static const struct ss_types_ops ops = {
    .find = find,
    .describe = describe,
    .member = member_at,
    .enumerator = enumerator,
    .find_anywhere = find_anywhere,
    .destroy = destroy,
};

struct ss_types *ss_dwarf_types(const struct ss_dwarf_scope *scope)
{
    struct ss_names *names = ss_names_create(scope);
    struct dwarf_types *self = names ? calloc(1, sizeof(*self)) : NULL;

    if (!self) {
        ss_names_destroy(names);
        return NULL;
    }
    self->types = (struct ss_types){&ops, "dwarf"};
    self->types.swapped =
        scope->binary &&
        ss_is_big_endian(scope->binary->file.header->e_ident[EI_DATA] == ELFDATA2MSB);
    self->names = names;
    return &self->types;
}
