/*
 * A compressed kdump file. kdump.c reads its header, kdump_split.c finds the other files of a split
 * dump, kdump_index.c finds a page in a file, and kdump_pages.c decompresses it.
 */
#ifndef SS_SOURCE_KERNEL_KDUMP_H
#define SS_SOURCE_KERNEL_KDUMP_H

#include "source/kernel/dump.h"
#include "source/kernel/kdump_format.h"

struct ss_kdump_headers {
    struct ss_kdump_header main;
    struct ss_kdump_subheader sub;
    bool swapped;
};

/* One file. It has the descriptors and data of the frames from `first` up to `end`. */
struct ss_kdump_part {
    struct ss_file *file;
    ss_extents content;
    uint32_t page_size;
    bool swapped;
    uint64_t first, end;
    uint64_t bitmap, descriptors; /* their offsets */
    uint64_t *ranks;              /* the stored frames before each block of the bitmap */
    uint64_t stored;              /* in all */
    uint64_t zeros;               /* the offset of the data that all pages of zeros share, or 0 */
    uint64_t unbroken;            /* `content` has no hole from the descriptors up to here */
};

typedef SS_VEC(struct ss_kdump_part) ss_kdump_parts;

enum {
    SS_KDUMP_BLOCK_WORDS = 512,
    SS_KDUMP_BLOCK_FRAMES = 64 * SS_KDUMP_BLOCK_WORDS,
    SS_KDUMP_HELD_BLOCKS = 32,
};

/* What one thread has read of the bitmaps and descriptors. All zero is new. */
struct ss_kdump_cursor {
    struct ss_kdump_block {
        const struct ss_kdump_part *part;
        uint64_t number;
        uint64_t words[SS_KDUMP_BLOCK_WORDS];
        uint16_t before[SS_KDUMP_BLOCK_WORDS]; /* the bits set in the words before each */
    } blocks[SS_KDUMP_HELD_BLOCKS];
    struct ss_stream descriptors;
};

/* ---- kdump.c ---- */

/* In this machine's byte order. False with the error set. */
bool ss_kdump_read_headers(const struct ss_dump *dump, struct ss_kdump_headers *headers);

/* ---- kdump_split.c ---- */

/* Returns false to stop. It may take over the dump's file and content. */
typedef bool ss_kdump_part_fn(void *arg, struct ss_dump *dump,
                              const struct ss_kdump_headers *headers);

/* Visits the other files in the dump's folder that were split from the same dump. */
bool ss_kdump_each_sibling(const struct ss_dump *dump, const struct ss_kdump_headers *headers,
                           ss_kdump_part_fn *visit, void *arg);

/* ---- kdump_index.c ---- */

/* Fills in the members from `ranks` on. */
bool ss_kdump_index(struct ss_log *log, struct ss_kdump_part *part);

/* How many of the stored pages the file really has. `cut` says that some are known to be lost. */
bool ss_kdump_count_present(struct ss_log *log, const struct ss_kdump_part *part, bool cut,
                            uint64_t *present);

/* A frame's descriptor, in this machine's byte order. False unless the file has all its data. */
bool ss_kdump_find(const struct ss_kdump_part *part, struct ss_kdump_cursor *cursor, uint64_t frame,
                   struct ss_kdump_page *page);

/* The first frame from `frame` on that is stored, or that is not. part->end if there is none. */
uint64_t ss_kdump_seek(const struct ss_kdump_part *part, struct ss_kdump_cursor *cursor,
                       uint64_t frame, bool stored);

/* ---- kdump_pages.c ---- */

/* An empty dump. Add its parts in the order of their frames, then start it. */
struct ss_memory *ss_kdump_create(struct ss_log *log);
ss_kdump_parts *ss_kdump_parts_of(struct ss_memory *memory);
bool ss_kdump_start(struct ss_memory *memory);

#endif
