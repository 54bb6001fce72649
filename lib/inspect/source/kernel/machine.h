/* A kernel's virtual memory, made from the machine's physical memory and its page tables. */
#ifndef SS_SOURCE_KERNEL_MACHINE_H
#define SS_SOURCE_KERNEL_MACHINE_H

#include "source/kernel/paging.h"

/* A range in which each address is `offset` above its physical one. */
struct ss_window {
    uint64_t start, size, offset;
};

/* Nothing can be read until `paging` is filled in. */
struct ss_machine {
    struct ss_source source;
    struct ss_paging paging;
    struct ss_window direct; /* the direct map */
    struct ss_window image;  /* only in a cut dump, which may have lost the tables for it */
};

/* Takes over `memory`, which may be NULL. Destroy the result as a source. */
struct ss_machine *ss_machine_create(struct ss_memory *memory);

/* As ss_translate(), but quicker. */
uint64_t ss_machine_translate(const struct ss_machine *machine, uint64_t address,
                              uint64_t *physical);

#endif
