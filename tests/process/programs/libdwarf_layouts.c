/*
 * libdwarf_layouts FILE UNIT: prints the size of every struct and union of a compilation unit, the
 * place of every member and the value of every enumerator, as libdwarf reads them.
 */
#include <libdwarf/dwarf.h>
#include <libdwarf/libdwarf.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static Dwarf_Debug dwarf;
static Dwarf_Error error;

static Dwarf_Half tag_of(Dwarf_Die die)
{
    Dwarf_Half tag = 0;

    dwarf_tag(die, &tag, &error);
    return tag;
}

static const char *name_of(Dwarf_Die die)
{
    char *name;

    return dwarf_diename(die, &name, &error) == DW_DLV_OK ? name : NULL;
}

static Dwarf_Die first_in(Dwarf_Die die)
{
    return dwarf_child(die, &die, &error) == DW_DLV_OK ? die : NULL;
}

static Dwarf_Die after(Dwarf_Die die)
{
    return dwarf_siblingof_b(dwarf, die, true, &die, &error) == DW_DLV_OK ? die : NULL;
}

/* -1 if the attribute is missing. */
static int64_t number(Dwarf_Die die, Dwarf_Half name)
{
    Dwarf_Attribute attribute;
    Dwarf_Half form;
    Dwarf_Unsigned plain = -1;
    Dwarf_Signed with_sign = -1;

    if (dwarf_attr(die, name, &attribute, &error) != DW_DLV_OK)
        return -1;
    dwarf_whatform(attribute, &form, &error);
    if (form == DW_FORM_sdata || form == DW_FORM_implicit_const) {
        dwarf_formsdata(attribute, &with_sign, &error);
        return with_sign;
    }
    dwarf_formudata(attribute, &plain, &error);
    return plain;
}

static Dwarf_Die type_of(Dwarf_Die die)
{
    Dwarf_Off offset;

    if (dwarf_dietype_offset(die, &offset, &error) != DW_DLV_OK ||
        dwarf_offdie_b(dwarf, offset, true, &die, &error) != DW_DLV_OK)
        return NULL;
    return die;
}

static int64_t or_zero(int64_t value)
{
    return value < 0 ? 0 : value;
}

static int64_t first_bit(Dwarf_Die member)
{
    int64_t bit = number(member, DW_AT_data_bit_offset);
    int64_t byte = or_zero(number(member, DW_AT_data_member_location));
    int64_t unit = number(member, DW_AT_byte_size);

    if (bit >= 0)
        return bit;
    if (unit < 0)
        return 8 * byte;
    return 8 * (byte + unit) - number(member, DW_AT_bit_offset) - number(member, DW_AT_bit_size);
}

static void print_members(const char *owner, Dwarf_Die type, int64_t base)
{
    for (Dwarf_Die member = first_in(type); member; member = after(member)) {
        Dwarf_Die inner = type_of(member);

        if (tag_of(member) != DW_TAG_member || !inner)
            continue;
        if (name_of(member)) {
            printf("member %s %s = %ld %ld\n", owner, name_of(member), base + first_bit(member),
                   or_zero(number(member, DW_AT_bit_size)));
            continue;
        }
        while (type_of(inner))
            inner = type_of(inner);
        print_members(owner, inner, base + first_bit(member));
    }
}

static void print_unit(Dwarf_Die unit)
{
    for (Dwarf_Die die = first_in(unit); die; die = after(die)) {
        Dwarf_Half tag = tag_of(die);
        int64_t size = number(die, DW_AT_byte_size);

        if (tag == DW_TAG_enumeration_type)
            for (Dwarf_Die item = first_in(die); item; item = after(item))
                printf("enumerator %s = %ld\n", name_of(item), number(item, DW_AT_const_value));
        if ((tag == DW_TAG_structure_type || tag == DW_TAG_union_type) && name_of(die) &&
            size >= 0) {
            printf("size %s = %ld\n", name_of(die), size);
            print_members(name_of(die), die, 0);
        }
    }
}

static Dwarf_Die find_unit(const char *ending)
{
    while (dwarf_next_cu_header_d(dwarf, true, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL,
                                  NULL, &error) == DW_DLV_OK) {
        Dwarf_Die unit = after(NULL);
        const char *name = unit ? name_of(unit) : NULL;

        if (name && strlen(name) >= strlen(ending) &&
            !strcmp(name + strlen(name) - strlen(ending), ending))
            return unit;
    }
    return NULL;
}

int main(int argc, char **argv)
{
    if (argc != 3 || dwarf_init_path(argv[1], NULL, 0, DW_DLC_READ, DW_GROUPNUMBER_ANY, NULL, NULL,
                                     &dwarf, NULL, 0, NULL, &error) != DW_DLV_OK)
        return 2;

    Dwarf_Die unit = find_unit(argv[2]);

    if (unit)
        print_unit(unit);
    return !unit;
}
