/* All of a kernel's memory, for those who search it. `host` must be a kernel's. Any thread. */
#ifndef SS_MODEL_KERNEL_MEMORY_H
#define SS_MODEL_KERNEL_MEMORY_H

#include "model/host.h"
#include "source/kernel/paging.h"

/* `pages` holds `count` of struct page, and starts and ends at a multiple of 64 page frames. */
typedef bool ss_descriptors_fn(void *arg, uint64_t first_pfn, size_t count, const void *pages);

/* Visits the descriptors of one of host->scan_parts. Missing ones are treated as by the scan. */
bool ss_kernel_each_descriptors(struct ss_host *host, size_t part, ss_descriptors_fn *visit,
                                void *arg);

/* Whether a descriptor belongs to a compound page, and is not its first. */
bool ss_kernel_is_tail(struct ss_host *host, const void *descriptor);

/*
 * Whether a descriptor heads a block of the buddy allocator. Its other pages carry no mark.
 * Returns the number of pages in the block, or 0.
 */
uint64_t ss_kernel_free_pages(struct ss_host *host, const void *descriptor);

/* Where the direct map has a physical address, and the physical address behind any virtual one. */
uint64_t ss_kernel_direct_address(struct ss_host *host, uint64_t physical);
bool ss_kernel_physical_address(struct ss_host *host, uint64_t address, uint64_t *physical);

/*
 * Visits what the kernel's page tables map, the direct map too, in ascending order and with
 * neighbours joined. Fails, with the error set, if the source gives no access to the tables.
 */
bool ss_kernel_each_mapping(struct ss_host *host, ss_mapping_fn *visit, ss_table_fn *visit_table,
                            void *arg);

#endif
