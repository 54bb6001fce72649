/* The kernel's half of the page tables of x86-64 and arm64. Any thread. */
#ifndef SS_SOURCE_KERNEL_PAGING_H
#define SS_SOURCE_KERNEL_PAGING_H

#include "source/kernel/memory.h"

struct ss_paging {
    struct ss_memory *memory;
    uint64_t root;      /* physical */
    uint64_t encrypted; /* AMD's bit in each entry, which is no part of the address */
    unsigned page_shift;
    unsigned address_bits; /* of a virtual address: they decide the number of levels */
};

/* Returns how many bytes from `address` on are contiguous at *physical: 0 if it is not mapped. */
uint64_t ss_translate(const struct ss_paging *paging, uint64_t address, uint64_t *physical);

enum ss_lookup {
    SS_MAPPED,
    SS_UNMAPPED,
    SS_TABLE_MISSING
};

/* Tells a hole in the address space from a hole in the dump. */
enum ss_lookup ss_look_up(const struct ss_paging *paging, uint64_t address);

struct ss_paged_range {
    uint64_t address, physical, bytes;
    bool writable, executable;
};

/* Returns false to stop the walk, which then fails. */
typedef bool ss_mapping_fn(void *arg, const struct ss_paged_range *range);

/* Visits the mappings from `first` to `last` in order, neighbours joined. */
bool ss_each_mapping(const struct ss_paging *paging, uint64_t first, uint64_t last,
                     ss_mapping_fn *visit, void *arg);

#endif
