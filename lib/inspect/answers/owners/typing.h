/* Inferred types and holders, as JSON and as text. */
#ifndef SS_ANSWERS_OWNERS_TYPING_H
#define SS_ANSWERS_OWNERS_TYPING_H

#include "answers/json.h"
#include "answers/view.h"
#include "model/infer/inference.h"

enum ss_effort {
    SS_IF_SMALL, /* the view would otherwise read little, so a large heap needs the option "exact"
                  */
    SS_AT_ANY_SIZE,
};

/*
 * For a view that can do without types: *inference is NULL if there are none, or with the option
 * "quick". What the search misses does not make the view incomplete. Fails only if cancelled.
 */
bool ss_try_inference(struct ss_query *query, enum ss_effort effort,
                      struct ss_inference **inference);

/* For work that only adds to an answer, and so cannot make it incomplete. */
struct ss_notes_mark {
    size_t count;
    bool incomplete;
};

struct ss_notes_mark ss_mark_notes(const struct ss_log *log);
void ss_take_back_notes(struct ss_log *log, struct ss_notes_mark mark);

/* Sets "type", "type_basis", "owner" and "module". All are null without an inference or a node. */
void ss_put_typing(json_t *into, struct ss_inference *inference, uint32_t node);
json_t *ss_json_module(const struct ss_host *host, const char *module);
json_t *ss_json_type(struct ss_inference *inference, const struct ss_facts *facts);
/* "pear_dev.last_conn", or null. */
json_t *ss_json_member(struct ss_inference *inference, const struct ss_facts *facts,
                       uint64_t offset);
/* Sets "member", and "points_to" if the word is declared as a pointer to a struct. */
void ss_put_pointer(json_t *into, struct ss_inference *inference, const struct ss_facts *facts,
                    uint64_t offset);
/* The same, and "module", for a word of a variable. */
void ss_put_variable(json_t *into, struct ss_inference *inference, uint64_t address);

/* What a word points to, with a phrase in "summary". NULL if it is nothing known. */
json_t *ss_json_target(struct ss_inference *inference, uint64_t value);
/* A sentence for an item of a group's "shared". */
json_t *ss_json_shared(const json_t *shared);

/* Adds types to answers about addresses, with no more work than they need. Set `query` alone. */
struct ss_namer {
    struct ss_query *query;
    bool tried;
    struct ss_inference *inference;
    struct ss_catalog *catalog; /* without an inference */
};

bool ss_name_answer(struct ss_namer *namer, json_t *answer);
void ss_namer_deinit(struct ss_namer *namer);

/* "known from its cache", "guessed from its shape". */
const char *ss_basis_phrase(const json_t *item);
/* A line for the type and one for the owner, where they are known. */
void ss_print_typing(FILE *out, int indent, const json_t *item);

#endif
