/* The search that gives each object its holder: what its two halves share. */
#ifndef SS_MODEL_INFER_HOLDERS_H
#define SS_MODEL_INFER_HOLDERS_H

#include "model/infer/stages.h"

/* A stretch of mapped memory with no name, such as a hash table from vmalloc. */
struct ss_run {
    uint64_t start, end;
    const struct ss_root *first;
    bool claimed;
};

struct ss_search {
    struct ss_inference *inference;
    bool lost;        /* what is unreachable is searched now */
    bool passed_over; /* a word of a root without a name */
    ss_numbers queue, siblings, deferred;
    SS_VEC(struct ss_run) runs;
    ss_numbers claimed_runs; /* indices in inference->places */
};

/* Memory whose words are being read, and who gets what they point to. */
struct ss_holder {
    enum ss_held held;
    uint32_t index;
    struct ss_spot spot; /* its `start` is what offsets count from */
    const struct ss_root *root;
    bool named; /* a variable, whose weaker pointers get a second turn */
    bool lenient;
    bool is_array; /* by the words that were read last */
};

void ss_claim(struct ss_search *search, uint32_t node, struct ss_facts claim);
void ss_claim_words(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                    const uint64_t *words, size_t count);
/* Reads every claimed object, and so on until none is left. */
void ss_spread_claims(struct ss_search *search);
void ss_claim_deferred(struct ss_search *search);

/* breaks.c: the walk from `head` came through `before` to an entry that does not go on. */
void ss_note_break(struct ss_inference *inference, uint64_t head, uint64_t before, uint64_t entry);

/* holder_roots.c. The first makes `holder` the place around an address of its root. */
bool ss_settle_place(struct ss_search *search, struct ss_holder *holder, uint64_t address);
void ss_claim_run(struct ss_search *search, struct ss_holder *holder, uint64_t address,
                  uint64_t value);
void ss_read_claimed_runs(struct ss_search *search);

#endif
