/* libkmem's description of itself, found in the target's memory. See docs/core-format.md. */
#ifndef SS_KNOWLEDGE_PROCESS_DESCRIPTION_H
#define SS_KNOWLEDGE_PROCESS_DESCRIPTION_H

#include "knowledge/process/modules.h"

enum ss_fact_kind {
    SS_FACT_STRUCT = 1,
    SS_FACT_MEMBER,
    SS_FACT_ENUMERATOR,
    SS_FACT_SYMBOL,
};

struct ss_fact {
    uint32_t kind, width;
    uint64_t value;
    char name[48];
};

struct ss_description {
    uint64_t address;
    size_t count;
    struct ss_fact *facts; /* by kind, then name */
};

/* Fails if the process is not on libkmem, and says so. */
bool ss_description_read(struct ss_description *description, const struct ss_modules *modules);
void ss_description_deinit(struct ss_description *description);

/* False once a live process has gone on to another program. */
bool ss_description_in_place(const struct ss_description *description, struct ss_source *source);

/* The index of the first fact that does not sort before this one. */
size_t ss_first_fact(const struct ss_description *description, enum ss_fact_kind kind,
                     const char *name);
const struct ss_fact *ss_find_fact(const struct ss_description *description, enum ss_fact_kind kind,
                                   const char *name);
/* 0 if there is none. */
uint64_t ss_described_symbol(const struct ss_description *description, const char *name);

#endif
