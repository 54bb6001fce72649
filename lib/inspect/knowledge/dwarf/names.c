#include "knowledge/dwarf/names.h"

enum {
    MAX_NESTING = 8
};

struct entry {
    uint32_t hash;
    const char *name;
    Dwarf_Die die;
};

struct unit {
    const char *path;
    Dwarf_Die die;
    bool indexed;
};

struct ss_names {
    struct ss_dwarf_scope scope;
    Dwarf *dwarf;
    SS_VEC(struct unit) units; /* as far as the file has been read */
    bool read_all;
    SS_VEC(struct entry) entries[SS_NAME_KINDS];
};

/* Returns false to stop. */
typedef bool visit_fn(void *arg, enum ss_name_kind kind, Dwarf_Die *die);

static enum ss_name_kind kind_of(Dwarf_Die *die)
{
    switch (dwarf_tag(die)) {
    case DW_TAG_structure_type:
    case DW_TAG_class_type:
    case DW_TAG_union_type:
    case DW_TAG_enumeration_type:
        return dwarf_hasattr(die, DW_AT_declaration) ? SS_NAME_KINDS : SS_NAME_TAG;
    case DW_TAG_typedef:
    case DW_TAG_base_type:
        return SS_NAME_TYPEDEF;
    case DW_TAG_enumerator:
        return SS_NAME_ENUMERATOR;
    default:
        return SS_NAME_KINDS;
    }
}

/* dwz moves what units share into partial units, which they import. */
static bool imported_by(Dwarf_Die *die, Dwarf_Die *unit)
{
    Dwarf_Attribute attribute;

    return dwarf_tag(die) == DW_TAG_imported_unit &&
           dwarf_formref_die(dwarf_attr(die, DW_AT_import, &attribute), unit);
}

static bool visit_names(Dwarf_Die *parent, int depth, visit_fn *visit, void *arg)
{
    Dwarf_Die child, inner;

    for_each_child(child, parent) {
        enum ss_name_kind kind = kind_of(&child);
        int tag = dwarf_tag(&child);

        if (kind != SS_NAME_KINDS && !visit(arg, kind, &child))
            return false;
        if (tag == DW_TAG_enumeration_type || tag == DW_TAG_namespace)
            inner = child;
        else if (!imported_by(&child, &inner))
            continue;
        if (depth < MAX_NESTING && !visit_names(&inner, depth + 1, visit, arg))
            return false;
    }
    return true;
}

static bool add_entry(void *arg, enum ss_name_kind kind, Dwarf_Die *die)
{
    struct ss_names *names = arg;
    const char *name = dwarf_diename(die);
    struct entry *entry = name ? ss_vec_add(&names->entries[kind]) : NULL;

    if (entry)
        *entry = (struct entry){ss_hash_name(name), name, *die};
    return true;
}

static struct unit *unit_at(struct ss_names *names, size_t index)
{
    if (index == names->units.count && !names->read_all) {
        Dwarf_CU *last = index ? names->units.at[index - 1].die.cu : NULL;
        Dwarf_Die die;
        struct unit *unit = NULL;

        if (!dwarf_get_units(names->dwarf, last, &last, NULL, NULL, &die, NULL) && die.addr)
            unit = ss_vec_add(&names->units);
        if (unit)
            *unit = (struct unit){.path = dwarf_diename(&die), .die = die};
        names->read_all = !unit;
    }
    return index < names->units.count ? &names->units.at[index] : NULL;
}

static bool is_named(const struct unit *unit, const char *ending)
{
    size_t length = unit->path ? strlen(unit->path) : 0, wanted = strlen(ending);

    return length && length >= wanted && !strcmp(unit->path + length - wanted, ending) &&
           (length == wanted || unit->path[length - wanted - 1] == '/');
}

/* Indexes the first unit that has one of these names. False if that adds nothing. */
static bool index_unit(struct ss_names *names, const char *const *endings)
{
    struct unit *unit;

    for (size_t i = 0; (unit = unit_at(names, i)); i++)
        for (const char *const *ending = endings; *ending; ending++) {
            if (!is_named(unit, *ending))
                continue;
            if (unit->indexed)
                return false;
            unit->indexed = true;
            return visit_names(&unit->die, 0, add_entry, names);
        }
    return false;
}

static void index_all(struct ss_names *names)
{
    struct unit *unit;

    for (size_t i = 0; (unit = unit_at(names, i)); i++)
        visit_names(&unit->die, 0, add_entry, names);
}

struct ss_names *ss_names_create(const struct ss_dwarf_scope *scope)
{
    struct ss_names *names = calloc(1, sizeof(*names));

    if (!names)
        return NULL;
    names->scope = *scope;
    names->dwarf = scope->binary ? ss_binary_dwarf(scope->binary) : NULL;
    names->read_all = !names->dwarf;
    if (!scope->main_units) {
        index_all(names);
    } else if (!index_unit(names, scope->main_units)) {
        ss_names_destroy(names);
        return NULL;
    }
    return names;
}

void ss_names_destroy(struct ss_names *names)
{
    if (!names)
        return;
    for (int kind = 0; kind < SS_NAME_KINDS; kind++)
        ss_vec_free(&names->entries[kind]);
    ss_vec_free(&names->units);
    free(names);
}

static bool look_up(struct ss_names *names, enum ss_name_kind kind, const char *name,
                    Dwarf_Die *die)
{
    uint32_t hash = ss_hash_name(name);

    ss_vec_each(entry, &names->entries[kind])
        if (entry->hash == hash && !strcmp(entry->name, name)) {
            *die = entry->die;
            return true;
        }
    return false;
}

bool ss_names_find(struct ss_names *names, enum ss_name_kind kind, const char *name, Dwarf_Die *die)
{
    if (look_up(names, kind, name, die))
        return true;
    for (const struct ss_unit_hint *hint = names->scope.hints; hint && hint->prefix; hint++)
        if (!strncmp(name, hint->prefix, strlen(hint->prefix)) &&
            index_unit(names, (const char *[]){hint->unit, NULL}) &&
            look_up(names, kind, name, die))
            return true;
    return false;
}

struct search {
    const char *name;
    Dwarf_Die tag, alias;
};

static bool match(void *arg, enum ss_name_kind kind, Dwarf_Die *die)
{
    struct search *search = arg;
    const char *name = kind <= SS_NAME_TYPEDEF ? dwarf_diename(die) : NULL;
    Dwarf_Die meant;

    if (!name || strcmp(name, search->name) != 0)
        return true;
    if (kind == SS_NAME_TAG)
        search->tag = *die;
    else if (!dwarf_peel_type(die, &meant) && !dwarf_hasattr(&meant, DW_AT_declaration))
        search->alias = *die;
    return !search->tag.addr;
}

static bool is_scope(int tag)
{
    return tag == DW_TAG_namespace || tag == DW_TAG_structure_type || tag == DW_TAG_class_type ||
           tag == DW_TAG_union_type;
}

/* Finds "app::Registry::Entry" a scope at a time. Inline and unnamed namespaces may be left out. */
static bool visit_path(Dwarf_Die *parent, const char *path, int depth, struct search *search)
{
    Dwarf_Die child, inner;

    for_each_child(child, parent) {
        const char *name = dwarf_diename(&child), *rest = path;
        size_t length = name ? strlen(name) : 0;
        enum ss_name_kind kind = kind_of(&child);
        int tag = dwarf_tag(&child);

        inner = child;
        search->name = path;
        if (!match(search, kind, &child))
            return false;
        if (name && is_scope(tag) && !strncmp(path, name, length) &&
            !strncmp(path + length, "::", 2))
            rest += length + 2;
        else if (tag == DW_TAG_namespace ? name && !dwarf_hasattr(&child, DW_AT_export_symbols)
                                         : !imported_by(&child, &inner))
            continue;
        if (depth < 2 * MAX_NESTING && !visit_path(&inner, rest, depth + 1, search))
            return false;
    }
    return true;
}

static bool search_binary(struct ss_binary *binary, const char *name, Dwarf_Die *die)
{
    Dwarf *dwarf = binary ? ss_binary_dwarf(binary) : NULL;
    struct search search = {.name = name};
    Dwarf_CU *unit = NULL;
    Dwarf_Die root;

    while (dwarf && !search.tag.addr && !search.alias.addr &&
           !dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &root, NULL))
        if (root.addr && strcspn(name, ":") < strcspn(name, "<"))
            visit_path(&root, name + strspn(name, ":"), 0, &search);
        else if (root.addr)
            visit_names(&root, 0, match, &search);
    *die = search.tag.addr ? search.tag : search.alias;
    return die->addr;
}

bool ss_names_find_anywhere(struct ss_names *names, const char *name, Dwarf_Die *die)
{
    const struct ss_dwarf_scope *scope = &names->scope;
    struct ss_binary *binary;

    /* A program's own `struct track` is what its author means, so the allocator comes last. */
    for (size_t i = 0; scope->other && scope->other(scope->arg, i, &binary); i++)
        if (binary != scope->binary && search_binary(binary, name, die))
            return true;
    return ss_names_find(names, SS_NAME_TAG, name, die) || search_binary(scope->binary, name, die);
}
