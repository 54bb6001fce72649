/* Sorts objects into groups with one owner each, on the best evidence that their cache offers. */
#ifndef SS_ANSWERS_OWNERS_GROUPS_H
#define SS_ANSWERS_OWNERS_GROUPS_H

#include "answers/owners/contents.h"
#include "answers/owners/extensions.h"
#include "base/table.h"
#include "model/infer/inference.h"

enum ss_basis {
    SS_BY_STACK,
    SS_BY_TAG,
    SS_BY_TYPE,
    SS_BY_CONTENTS,
    SS_BY_CACHE, /* nothing tells them apart */
};

/* What the groups of one report share. */
struct ss_evidence {
    struct ss_heap *heap;
    enum ss_part_kind track;
    bool infer;
    struct ss_extensions extensions;
    struct ss_contents contents;
    struct ss_inference *inference; /* or NULL */
    uint64_t now, per_second;
};

/* A majority vote in one pass: a value that all share has a lead of all. */
struct ss_vote {
    uint64_t value, lead;
};

enum {
    SS_VOTE_TYPE,
    SS_VOTE_OWNER,
    SS_VOTE_WORDS, /* the first of an object's words */
    SS_MAX_VOTES = SS_VOTE_WORDS + 64
};

struct ss_group {
    struct ss_key key;
    const struct ss_cache *cache;
    enum ss_basis basis;
    uint64_t objects, live, bytes, waste, example;

    struct ss_track *track; /* of its first object */
    uint64_t youngest, oldest;
    double total_age;
    uint32_t pids[16], pid_count; /* one more than fit means that there are more */

    uint64_t tag;
    const struct ss_traits *traits;
    uint32_t *trait_counts;

    struct ss_vote *votes;
    uint32_t vote_count, example_score;
    uint64_t typed;
    SS_VEC(uint64_t) packets; /* its objects, if they are sk_buffs */

    /* For the search for leaks. */
    size_t suppression;
    uint64_t retained; /* by those of its objects that are the top of a lost structure */
};

struct ss_groups {
    struct ss_evidence *evidence;
    struct ss_table table;
};

/* Without `blocks`, nothing is inferred. `inference` may be NULL. Deinit after a failure too. */
bool ss_evidence_init(struct ss_evidence *evidence, struct ss_heap *heap, enum ss_part_kind track,
                      const struct ss_blocks *blocks, struct ss_inference *inference);
void ss_evidence_deinit(struct ss_evidence *evidence);

struct ss_groups ss_groups_on(struct ss_evidence *evidence);
void ss_groups_deinit(struct ss_groups *groups);

/* Returns the object's group, good until the next call; NULL with the error set. */
struct ss_group *ss_groups_add(struct ss_groups *groups, const struct ss_object *object);

/* Largest first. No object can be added after this. */
void ss_groups_rank(struct ss_groups *groups);

/* Where a profiling tag says that its objects were allocated. Target text; "" where unknown. */
struct ss_site {
    char function[256], file[256], module[64];
    uint64_t line;
};

void ss_read_site(struct ss_host *host, uint64_t tag, struct ss_site *site);

#endif
