/* The table of symbols that a kernel carries in its own read-only data. */
#ifndef SS_KNOWLEDGE_KERNEL_KALLSYMS_H
#define SS_KNOWLEDGE_KERNEL_KALLSYMS_H

#include "knowledge/kernel/image.h"

enum {
    SS_KALLSYMS_TOKENS = 256,
    SS_KALLSYMS_MAX = 4 << 20
};

/* Where the parts are. */
struct ss_kallsyms_place {
    uint64_t names, token_table, token_index;
    uint32_t count;
    /* The addresses come before the names or after the tokens. Unused places are 0. */
    struct {
        uint64_t offsets, relative_base;
    } addresses[2];
};

/* By the keys of VMCOREINFO, or else by a search of the image. NULL if there is none to be read. */
struct ss_symbols *ss_kallsyms_load(const struct ss_image *image);

/* Finds the next place that looks like the tables, from *from on, and moves *from past it. */
bool ss_kallsyms_search(const struct ss_image *image, uint64_t *from,
                        struct ss_kallsyms_place *place);

/* Steps over the length of the name at *offset. Returns its number of tokens; 0 if it is cut. */
static inline size_t ss_kallsyms_length(const uint8_t *names, size_t size, size_t *offset)
{
    if (*offset + 2 > size)
        return 0;

    size_t length = names[(*offset)++];

    if (length & 0x80)
        length = (length & 0x7f) | (size_t)names[(*offset)++] << 7;
    return length <= size - *offset ? length : 0;
}

#endif
