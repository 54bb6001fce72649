/* Types from DWARF. Only the compilation units that a question needs are ever indexed. */
#ifndef SS_KNOWLEDGE_DWARF_TYPES_H
#define SS_KNOWLEDGE_DWARF_TYPES_H

#include "knowledge/dwarf/binary.h"
#include "knowledge/types.h"

/* Names that start with `prefix` may be found in the unit whose path ends with `unit`. */
struct ss_unit_hint {
    const char *prefix, *unit;
};

struct ss_dwarf_scope {
    struct ss_binary *binary; /* the allocator's; may be NULL */
    /* NULL at the end. The first of these units to appear is the allocator's; with none, all are.
     */
    const char *const *main_units;
    /* Tried in order, for a name that the units so far lack. All NULL at the end. */
    const struct ss_unit_hint *hints;
    /* Optional: more places for find_anywhere. False past the last; *binary may be NULL. */
    bool (*other)(void *arg, size_t index, struct ss_binary **binary);
    void *arg;
};

/* NULL if there is no DWARF for a main unit. The binaries must outlive the result. */
struct ss_types *ss_dwarf_types(const struct ss_dwarf_scope *scope);

/* The id of the type that a Dwarf_Die of any binary describes. */
ss_type_id ss_dwarf_type_id(struct ss_types *types, void *die);

#endif
