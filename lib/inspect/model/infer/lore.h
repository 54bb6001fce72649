/* What debug info cannot say about a kind of host, and where that host's definitions are. */
#ifndef SS_MODEL_INFER_LORE_H
#define SS_MODEL_INFER_LORE_H

#include "model/infer/inference.h"

/* Each table ends with an empty row. A row about something that the target lacks does nothing. */
struct ss_pair {
    const char *name, *type;
};

/* An object that is a holder in its own right, and the members that make up its name. */
struct ss_anchor {
    const char *type, *kind;
    const char *names[3]; /* paths through "." and "->" to a text or a number */
};

struct ss_lore {
    /* Fills and seals the catalog, then calls ss_add_variable() for each variable. */
    bool (*define)(struct ss_inference *inference);
    const struct ss_pair *caches; /* the struct of a cache, where its name does not tell */
    const struct ss_pair
        *members;                /* the struct behind "type.member" or a global, or in that list */
    const struct ss_pair *rules; /* a struct, and its member that points to its holder */
    const struct ss_anchor *anchors;
    const char *const *plumbing;    /* structs that only connect a collection with its items */
    const char *const *endless;     /* structs outside the heap that are too many to follow */
    const char *const *bookkeeping; /* structs that point to a mapping without using it */
    bool uses_requested_size;
};

extern const struct ss_lore ss_kernel_lore, ss_process_lore;

static inline bool ss_is_among(const char *name, const char *const *list)
{
    while (name && list && *list && strcmp(*list, name))
        list++;
    return name && list && *list;
}

#endif
