/* A walk along one of the kernel's circular lists, which ends where the list is broken. */
#ifndef SS_KNOWLEDGE_KERNEL_LIST_H
#define SS_KNOWLEDGE_KERNEL_LIST_H

#include "knowledge/types.h"

struct ss_list_walk {
    struct ss_source *source;
    uint64_t head, at;
    uint32_t link_offset;
    size_t left;
    bool whole; /* the walk has come back to the head */
};

static inline struct ss_list_walk ss_list_start(struct ss_source *source, uint64_t head,
                                                struct ss_field link, size_t limit)
{
    return (struct ss_list_walk){source, head, head, link.offset, head && link.exists ? limit : 0};
}

/* Each entry must point back to the one before, so none comes twice. */
static inline bool ss_list_next(struct ss_list_walk *walk, uint64_t *entry)
{
    uint64_t next, back;

    if (!walk->left || !ss_read64(walk->source, walk->at, &next) ||
        !ss_read64(walk->source, next + 8, &back) || back != walk->at)
        return false;
    walk->whole = next == walk->head;
    walk->left = walk->whole ? 0 : walk->left - 1;
    walk->at = next;
    *entry = next - walk->link_offset;
    return !walk->whole;
}

#endif
