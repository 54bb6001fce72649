/* The holders as a tree, in which like objects that are held in the same way are one branch. */
#ifndef SS_MODEL_INFER_TREE_H
#define SS_MODEL_INFER_TREE_H

#include "model/infer/paths.h"

enum ss_branch_kind {
    SS_BRANCH_ALL,
    SS_BRANCH_HEADING, /* "tasks"; `name` says which */
    SS_BRANCH_MODULE,
    SS_BRANCH_LOST,
    SS_BRANCH_PLACE,  /* `example` is an index in the places */
    SS_BRANCH_ANCHOR, /* one task, socket or the like */
    SS_BRANCH_OBJECTS,
};

/* A branch comes after its parent; branch 0 is the whole heap. */
struct ss_branch {
    struct ss_key key;
    enum ss_branch_kind kind;
    uint32_t parent, depth;
    uint32_t first_child, next; /* the largest first; 0 at the end */
    uint32_t example;
    const char *name;
    uint64_t objects, bytes; /* its own */
    uint64_t all_objects, retained,
        pinned; /* with all below it; `pinned` is the unreclaimable part */
};

struct ss_tree {
    struct ss_inference *inference;
    struct ss_table branches;
    uint32_t *branch_of; /* for each node; 0 for one that is not live */
};

/* Counts only the objects of selected caches, and large blocks if `large`. Deinit after a failure
 * too. */
bool ss_tree_init(struct ss_tree *tree, struct ss_inference *inference, bool large);
void ss_tree_deinit(struct ss_tree *tree);

static inline struct ss_branch *ss_branch_at(const struct ss_tree *tree, uint32_t index)
{
    return ss_table_at(&tree->branches, index);
}

#endif
