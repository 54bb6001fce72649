/* A kernel's virtual memory, made from the machine's physical memory and its page tables. */
#ifndef SS_SOURCE_KERNEL_MACHINE_H
#define SS_SOURCE_KERNEL_MACHINE_H

#include "source/kernel/paging.h"

/* Nothing can be read until `paging` is filled in. */
struct ss_machine {
    struct ss_source source;
    struct ss_paging paging;
    /* The direct map, which needs no tables: physical address 0 would be at direct_base. */
    uint64_t direct_base, direct_start, direct_size;
};

/* Takes over `memory`, which may be NULL. Destroy the result as a source. */
struct ss_machine *ss_machine_create(struct ss_memory *memory);

/* As ss_translate(), but quicker. */
uint64_t ss_machine_translate(const struct ss_machine *machine, uint64_t address,
                              uint64_t *physical);

/* The bits to set in a kernel pointer to undo its tag. */
static inline uint64_t ss_tag_mask(enum ss_arch arch)
{
    return arch == SS_ARM64 ? 0xffULL << 56 : 0;
}

#endif
