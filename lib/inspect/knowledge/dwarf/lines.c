/*
 * From a code address to its file and line, through inlined calls. It goes by the ranges of the
 * units themselves, since Clang writes no .debug_aranges.
 */
#include "knowledge/dwarf/internal.h"

enum {
    MAX_NESTING = 64
};

struct range {
    uint64_t start, end;
    Dwarf_Die die;
    size_t unit;
};

typedef SS_VEC(struct range) range_list;

struct unit {
    bool indexed;
    range_list functions;
};

struct ss_line_index {
    range_list ranges;
    SS_VEC(struct unit) units;
};

static void add_ranges(range_list *list, Dwarf_Die *die, size_t unit)
{
    Dwarf_Addr base, start, end;

    for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;) {
        /* Code that the linker dropped is left at address 0. */
        struct range *range = start && start < end ? ss_vec_add(list) : NULL;

        if (range)
            *range = (struct range){start, end, *die, unit};
    }
}

static struct ss_line_index *index_units(Dwarf *dwarf)
{
    struct ss_line_index *index = calloc(1, sizeof(*index));
    Dwarf_CU *unit = NULL;
    Dwarf_Die die;

    if (!index)
        return NULL;
    while (!dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &die, NULL) &&
           ss_vec_add(&index->units))
        if (die.addr)
            add_ranges(&index->ranges, &die, index->units.count - 1);
    ss_vec_sort(&index->ranges, ss_compare_addresses);
    return index;
}

void ss_line_index_destroy(struct ss_line_index *index)
{
    if (!index)
        return;
    ss_vec_each(unit, &index->units)
        ss_vec_free(&unit->functions);
    ss_vec_free(&index->units);
    ss_vec_free(&index->ranges);
    free(index);
}

static void add_functions(range_list *list, Dwarf_Die *parent, int depth)
{
    Dwarf_Die child;

    for_each_child(child, parent) {
        if (dwarf_tag(&child) == DW_TAG_subprogram)
            add_ranges(list, &child, 0);
        else if (dwarf_tag(&child) == DW_TAG_namespace && depth < MAX_NESTING)
            add_functions(list, &child, depth + 1);
    }
}

static struct range *function_around(struct ss_line_index *index, struct range *unit_range,
                                     uint64_t pc)
{
    struct unit *unit = &index->units.at[unit_range->unit];

    if (!unit->indexed) {
        add_functions(&unit->functions, &unit_range->die, 0);
        ss_vec_sort(&unit->functions, ss_compare_addresses);
        unit->indexed = true;
    }
    return ss_vec_around(&unit->functions, pc);
}

static bool enter_scope(Dwarf_Die *scope, uint64_t pc)
{
    Dwarf_Die child;

    for_each_child(child, scope) {
        int tag = dwarf_tag(&child);

        if ((tag == DW_TAG_inlined_subroutine || tag == DW_TAG_lexical_block) &&
            dwarf_haspc(&child, pc) > 0) {
            *scope = child;
            return true;
        }
    }
    return false;
}

/* The function, then each inlined call inside the one before. Returns how many. */
static size_t calls_at(Dwarf_Die scope, uint64_t pc, Dwarf_Die calls[MAX_NESTING])
{
    size_t count = 0;

    calls[count++] = scope;
    while (count < MAX_NESTING && enter_scope(&scope, pc))
        if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine)
            calls[count++] = scope;
    return count;
}

static struct ss_line place_of_code(Dwarf_Die *unit, uint64_t pc)
{
    Dwarf_Line *row = dwarf_getsrc_die(unit, pc);
    int line;

    if (!row || dwarf_lineno(row, &line))
        return (struct ss_line){0};
    return (struct ss_line){.file = dwarf_linesrc(row, NULL, NULL), .line = line};
}

static struct ss_line place_of_call(Dwarf_Die *unit, Dwarf_Die *call)
{
    Dwarf_Attribute attribute;
    Dwarf_Word file, line;
    Dwarf_Files *files;

    if (dwarf_formudata(dwarf_attr(call, DW_AT_call_file, &attribute), &file) ||
        dwarf_formudata(dwarf_attr(call, DW_AT_call_line, &attribute), &line) ||
        dwarf_getsrcfiles(unit, &files, NULL))
        return (struct ss_line){0};
    return (struct ss_line){.file = dwarf_filesrc(files, file, NULL, NULL), .line = line};
}

size_t ss_binary_lines_at(struct ss_binary *binary, uint64_t pc, struct ss_line *lines, size_t max)
{
    if (!binary->lines && ss_binary_dwarf(binary))
        binary->lines = index_units(binary->dwarf);

    struct range *unit = binary->lines && max ? ss_vec_around(&binary->lines->ranges, pc) : NULL;

    if (!unit)
        return 0;

    struct range *function = function_around(binary->lines, unit, pc);
    struct ss_line place = place_of_code(&unit->die, pc);

    if (!function) {
        lines[0] = place;
        return place.file != NULL;
    }

    Dwarf_Die calls[MAX_NESTING];
    Dwarf_Attribute attribute;
    size_t count = 0;

    /* If there are too many, those just inside the function give way to it. */
    for (size_t i = calls_at(function->die, pc, calls); i--;) {
        place.function = dwarf_diename(&calls[i]);
        place.mangled =
            dwarf_formstring(dwarf_attr_integrate(&calls[i], DW_AT_linkage_name, &attribute));
        count = SS_MIN(count + 1, max);
        lines[count - 1] = place;
        place = place_of_call(&unit->die, &calls[i]);
    }
    return count;
}
