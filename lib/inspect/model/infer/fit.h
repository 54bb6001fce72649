/* How well the words of an object agree with a type. */
#ifndef SS_MODEL_INFER_FIT_H
#define SS_MODEL_INFER_FIT_H

#include "model/infer/stages.h"

enum ss_sight_kind {
    SS_SIGHT_ZERO,
    SS_SIGHT_NUMBER,
    SS_SIGHT_MARK, /* an error code or poison, which a word of any kind may hold */
    /* An address of: */
    SS_SIGHT_FREED,
    SS_SIGHT_SELF,
    SS_SIGHT_OBJECT,
    SS_SIGHT_FUNCTION,
    SS_SIGHT_GLOBAL,
    SS_SIGHT_MEMORY,
    SS_SIGHT_KINDS
};

/* What one word looks like. */
struct ss_sight {
    enum ss_sight_kind kind;
    bool is_text, is_operations; /* what it points to contains */
    bool ring;                   /* with the next word, it is a sound list_head */
    uint64_t value;
    struct ss_spot spot;
    struct ss_facts facts; /* of what it points to */
    const char *symbol, *module;
};

enum {
    SS_MAX_SIGHTS = 256
};

struct ss_picture {
    struct ss_spot spot; /* its node is SS_NO_NODE outside the heap; `offset` is the first word's */
    size_t count;
    bool rings_known;
    struct ss_sight at[SS_MAX_SIGHTS];
    /* The words that are not 0; the addresses come first, as they rule out the most types. */
    size_t filled, addresses;
    uint16_t order[SS_MAX_SIGHTS];
};

/* Looks at up to `bytes` from spot->offset on. False if none can be read. */
bool ss_take_picture(struct ss_inference *inference, const struct ss_spot *spot, uint64_t bytes,
                     struct ss_picture *picture);
/* Needed again after a sight has been changed. */
void ss_order_sights(struct ss_picture *picture);
/* Follows the words that may be links or strings, which costs a read for each. */
void ss_find_rings(struct ss_inference *inference, struct ss_picture *picture);

/* Scores are in points; a pointer to an object of just the right type earns 80. */
struct ss_fit {
    int score;
    int support; /* the points of telling words alone */
    int slack;   /* the points lost on words past its end, which may only be stale */
    int flaws;   /* words that this type cannot hold */
    int unset_lists;
};

/*
 * Whether an object can be of the same type as its neighbour in a list. The link may lie in a
 * struct that both embed, and then only what is around that tells them apart.
 */
static inline bool ss_fits_neighbour(struct ss_fit fit, const struct ss_record *record)
{
    return !fit.flaws && fit.score >= 0 && fit.unset_lists < 2 && !(fit.slack && record->embedded);
}

/* It gives up after more flaws than `patience`. A score that cannot reach `floor` is one. */
struct ss_fit ss_fit(struct ss_inference *inference, const struct ss_picture *picture,
                     uint32_t record, bool array, int patience, int floor);

#define SS_NO_FLOOR (INT32_MIN / 2)

/* targets.c: gives what a pointer leads to its declared type, as far as the words there allow. */
void ss_type_target(struct ss_inference *inference, struct ss_picture *picture, uint64_t address,
                    const struct ss_spot *spot, uint32_t record, bool doubtful);

/*
 * trial.c: the type of a node that stands for a cluster of `bytes`, which has a number in each word
 * whose bit is set. Gives the record times two, plus one if it won clearly; or 0.
 */
uint32_t ss_judge_shape(struct ss_inference *inference, uint32_t node, uint64_t bytes,
                        const uint64_t *numbers);
/* The module whose list, tree or table an object is in, or NULL. */
const char *ss_collector_of(struct ss_inference *inference, const struct ss_facts *facts);

#endif
