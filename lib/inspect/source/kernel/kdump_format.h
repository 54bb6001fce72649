/* The compressed kdump format, as makedumpfile and QEMU write it for 64-bit machines. */
#ifndef SS_SOURCE_KERNEL_KDUMP_FORMAT_H
#define SS_SOURCE_KERNEL_KDUMP_FORMAT_H

#include <stdint.h>

/*
 * In blocks of the page size: the header, the subheader with the notes, a bitmap of the pages that
 * exist and one of those that are stored. A descriptor for each stored page follows, then the data.
 */
struct ss_kdump_header {
    char signature[8];
    int32_t version;
    char system[65], node[65], release[65], build[65], machine[65], domain[65];
    uint64_t time[2];
    uint32_t status, block_size, subheader_blocks, bitmap_blocks, pages;
    uint32_t unused[4], cpus;
};

struct ss_kdump_subheader {
    uint64_t phys_base;
    uint32_t level, split;
    uint64_t old_range[2];
    uint64_t vmcoreinfo_offset, vmcoreinfo_size; /* from version 3 */
    uint64_t notes_offset, notes_size;           /* from version 4 */
    uint64_t erased[2];
    uint64_t first_pfn, end_pfn, pages; /* from version 6 */
};

struct ss_kdump_page {
    uint64_t offset;
    uint32_t size, compression;
    uint64_t unused;
};

enum {
    SS_KDUMP_LEVEL_ZEROS = 1,         /* in `level`: the one filter that loses nothing */
    SS_KDUMP_INCOMPLETE = 0x8,        /* in `status`: the disk filled up, or -L was reached */
    SS_KDUMP_FEWER_DESCRIPTORS = 0x10 /* in `status`: makedumpfile -e */
};

#endif
