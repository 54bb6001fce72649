/* What the stages of inference share. Each does nothing once `failed` is set. */
#ifndef SS_MODEL_INFER_STAGES_H
#define SS_MODEL_INFER_STAGES_H

#include "model/infer/lore.h"

/* Typed memory whose pointers have yet to be followed, or a pointer that has to wait its turn. */
struct ss_lead {
    uint64_t address;
    uint32_t record, count;
};

typedef SS_VEC(struct ss_lead) ss_leads;

struct ss_work {
    ss_numbers typed; /* nodes */
    ss_leads views, doubtful;
    uint64_t budget; /* of objects that pointers may still be followed from */
    struct ss_seen *seen;
    unsigned ticks;
};

struct ss_outside {
    struct ss_key key; /* the address, and 0 or the record that was followed there */
    uint32_t record;
    bool array;
};

/* Entries of `memo`, told apart by the top byte of their key. */
enum ss_memo_kind {
    SS_MEMO_WRAPPED,
    SS_MEMO_STEP,
    SS_MEMO_ANCHOR,
    SS_MEMO_JUDGED,
};

struct ss_memo {
    struct ss_key key;
    uint64_t value;
    bool known;
};

struct ss_memo *ss_memo(struct ss_inference *inference, enum ss_memo_kind kind, uint32_t record,
                        uint64_t detail);

/* Set `failed` and the error when memory runs out, or the user cancels. */
static inline bool ss_got(struct ss_inference *inference, const void *pointer)
{
    if (!pointer && !inference->failed)
        inference->failed = !ss_no_memory(inference->heap->log);
    return pointer;
}

void ss_note_node(struct ss_inference *inference, ss_numbers *nodes, uint32_t node);
bool ss_goes_on(struct ss_inference *inference, const char *stage, uint64_t done, uint64_t total);

void ss_sort_nodes(uint32_t *nodes, size_t count);

/* bins.c */
void ss_sort_caches(struct ss_inference *inference);
/* The sizes that an object's type can have. `ss_bin.named` is empty for a single object. */
struct ss_bin ss_bin_of(struct ss_inference *inference, const struct ss_spot *spot);
/* The index in catalog->by_size of the first struct larger than `size`. */
size_t ss_first_larger(const struct ss_catalog *catalog, uint32_t size);

/* pointers.c */
void ss_add_variable(struct ss_inference *inference, uint64_t address, uint32_t record,
                     uint64_t count);
void ss_add_lead(struct ss_inference *inference, ss_leads *leads, struct ss_lead lead);
void ss_give_type(struct ss_inference *inference, uint32_t node, uint32_t record, enum ss_how how,
                  bool array);
void ss_follow_pointers(struct ss_inference *inference);

void ss_find_holders(struct ss_inference *inference);
/* These return how many objects they changed. */
size_t ss_review_types(struct ss_inference *inference);
size_t ss_type_by_peers(struct ss_inference *inference);
size_t ss_type_by_shape(struct ss_inference *inference, bool only_clear);

/* Whether a stage is to look at a node. */
static inline bool ss_is_wanted(const struct ss_inference *inference, uint32_t node)
{
    enum ss_mark mark = ss_mark_of(inference->graph, node);

    return inference->extent == SS_EXTENT_ALL ? mark != SS_IGNORED : mark <= SS_INDIRECT;
}

#endif
