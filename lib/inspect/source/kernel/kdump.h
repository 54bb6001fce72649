/* A compressed kdump file: kdump.c reads its header, and kdump_pages.c its pages. */
#ifndef SS_SOURCE_KERNEL_KDUMP_H
#define SS_SOURCE_KERNEL_KDUMP_H

#include "source/kernel/decoder.h"
#include "source/kernel/dump.h"
#include "source/kernel/kdump_format.h"
#include "source/kernel/pool.h"

enum {
    SS_KDUMP_CACHE_SLOTS = 1021,
    SS_KDUMP_RANK_WORDS = 8
};

struct ss_kdump {
    struct ss_memory memory;
    ss_extents content;
    uint32_t page_size;
    uint64_t pages;       /* one past the highest frame in `stored` */
    uint64_t *stored;     /* a bit for each frame */
    uint64_t *ranks;      /* the bits set before each SS_KDUMP_RANK_WORDS words of `stored` */
    uint64_t descriptors; /* their offset in the file */

    struct ss_pool pool;
    struct ss_decoder *decoders[SS_MAX_WORKERS];

    /* Pages of which a part was read, by frame number. */
    struct ss_kdump_slot {
        pthread_mutex_t lock;
        uint64_t frame_plus_1;
        uint8_t *page;
    } cache[SS_KDUMP_CACHE_SLOTS];
};

extern const struct ss_memory_ops ss_kdump_ops;

/* The descriptor with this index. False unless the file has it, and all of its data. */
bool ss_kdump_descriptor(const struct ss_kdump *kdump, uint64_t index, struct ss_kdump_page *page);

#endif
