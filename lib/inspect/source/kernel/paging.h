/* The kernel's part of a machine's page tables. Any thread. */
#ifndef SS_SOURCE_KERNEL_PAGING_H
#define SS_SOURCE_KERNEL_PAGING_H

#include "source/kernel/memory.h"

enum {
    SS_MAX_LEVELS = 5
};

struct ss_paged_range {
    uint64_t address, physical, bytes;
    bool writable, executable;
};

struct ss_paging {
    struct ss_memory *memory;
    uint64_t root;      /* physical */
    uint64_t encrypted; /* a bit in each entry that is no part of the address */
    unsigned page_shift;
    /* An entry of level n covers 1 << shifts[n] bytes, and the root 1 << shifts[levels]. */
    unsigned levels, shifts[SS_MAX_LEVELS + 1];
    uint64_t first; /* the kernel's lowest address in the root */
    /* Mappings that are in no table, in ascending order. Freed by whoever keeps the struct. */
    SS_VEC(struct ss_paged_range) fixed;
};

/* For tables of one page each, under a root that may be smaller. False if no machine has them. */
bool ss_set_levels(struct ss_paging *paging, uint64_t address_bits, bool has_user_half);

/* Whether the tables map their own root at `offset` above its physical address. */
bool ss_maps_itself(const struct ss_paging *paging, uint64_t offset);

/* The bits of a word from `low` up to, but without, `high`. */
static inline uint64_t ss_bits_between(uint64_t word, unsigned low, unsigned high)
{
    return word & ((1ULL << high) - 1) & -(1ULL << low);
}

/* Returns how many bytes from `address` on are contiguous at *physical: 0 if it is not mapped. */
uint64_t ss_translate(const struct ss_paging *paging, uint64_t address, uint64_t *physical);

enum ss_lookup {
    SS_MAPPED,
    SS_UNMAPPED,
    SS_TABLE_MISSING
};

/* Tells a hole in the address space from a hole in the dump. */
enum ss_lookup ss_look_up(const struct ss_paging *paging, uint64_t address);

/* Returns false to stop the walk, which then fails. */
typedef bool ss_mapping_fn(void *arg, const struct ss_paged_range *range);

/* Visits the mappings from `first` to `last` in order, neighbours joined. */
bool ss_each_mapping(const struct ss_paging *paging, uint64_t first, uint64_t last,
                     ss_mapping_fn *visit, void *arg);

/* Is told where each table lies, and how large it is. Returns false to stop the walk. */
typedef bool ss_table_fn(void *arg, uint64_t physical, uint64_t bytes);

/* Visits all mappings in the same way, and with them the tables. */
bool ss_walk_paging(const struct ss_paging *paging, ss_mapping_fn *visit, ss_table_fn *visit_table,
                    void *arg);

#endif
