/* Finds DIEs by name, indexing a compilation unit only when a name calls for it. */
#ifndef SS_KNOWLEDGE_DWARF_NAMES_H
#define SS_KNOWLEDGE_DWARF_NAMES_H

#include "knowledge/dwarf/dwarf_types.h"
#include "knowledge/dwarf/internal.h"

enum ss_name_kind {
    SS_NAME_TAG, /* of a complete struct, union or enum */
    SS_NAME_TYPEDEF,
    SS_NAME_ENUMERATOR,
    SS_NAME_KINDS
};

struct ss_names;

/* NULL if the binary has none of the main units. */
struct ss_names *ss_names_create(const struct ss_dwarf_scope *scope);
void ss_names_destroy(struct ss_names *names);

bool ss_names_find(struct ss_names *names, enum ss_name_kind kind, const char *name,
                   Dwarf_Die *die);

/* A tag, or else a typedef, in any unit of any binary of the scope. */
bool ss_names_find_anywhere(struct ss_names *names, const char *name, Dwarf_Die *die);

#endif
