/* Listing all that debug info defines, for those who search among types rather than ask for one. */
#ifndef SS_KNOWLEDGE_CATALOG_DEFINITIONS_H
#define SS_KNOWLEDGE_CATALOG_DEFINITIONS_H

#include "knowledge/types.h"

enum ss_definition_kind {
    SS_DEFINES_STRUCT = 1 << 0,
    SS_DEFINES_VARIABLE = 1 << 1,
    SS_DEFINES_LOCAL = 1 << 2, /* a static variable inside a function */
    SS_DEFINES_PERCPU = 1 << 3,
};

/* The strings live as long as the types. */
struct ss_definition {
    enum ss_definition_kind kind;
    const char *name;
    const char *module; /* of BTF; NULL for vmlinux */
    ss_type_id type;
    uint64_t address; /* of a variable, at link time; 0 where only its name is known */
};

/* Returns false to stop. */
typedef bool ss_definition_fn(void *arg, const struct ss_definition *definition);

/* The structs of vmlinux, then those of each module, and the variables that BTF has. */
bool ss_btf_definitions(struct ss_types *btf, ss_definition_fn *visit, void *arg);

struct ss_binary;

/* Reads every unit of a binary. The ids belong to `dwarf`, which may be any ss_dwarf_types(). */
bool ss_dwarf_definitions(struct ss_types *dwarf, struct ss_binary *binary, unsigned kinds,
                          ss_definition_fn *visit, void *arg);

#endif
