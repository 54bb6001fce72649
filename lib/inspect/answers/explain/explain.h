/* --explain asks the other views, and draws suspects from their documents. */
#ifndef SS_ANSWERS_EXPLAIN_EXPLAIN_H
#define SS_ANSWERS_EXPLAIN_EXPLAIN_H

#include "answers/json.h"
#include "answers/view.h"
#include "base/text.h"

#define KIB 1024LL
#define MIB (1024 * KIB)

struct ss_inquiry {
    struct ss_query *query;
    json_t *explain, *suspects;
    bool is_process;
    /* Bytes; 0 where unknown. The last two are estimated where the kernel does not tell. */
    long long ram, slab, unreclaimable;
    const json_t *caches, *tree; /* the tree of holders may be NULL */
};

/*
 * A view's document, or NULL. `more` is NULL, or keys and values with NULL at the end. If the
 * source ought to serve the view and does not, the answer is incomplete and says that `what` is
 * unchecked.
 */
json_t *ss_ask(struct ss_inquiry *inquiry, const char *view, const char *const *more,
               const char *what);

/* Adds a suspect, with the cache, type, owner, module and example of `like`, which may be NULL. */
json_t *ss_suspect(struct ss_inquiry *inquiry, const char *kind, const json_t *like,
                   long long objects, long long bytes);
void ss_summary(json_t *suspect, const char *format, ...) SS_PRINTF(2, 3);
void ss_evidence(json_t *suspect, const char *format, ...) SS_PRINTF(2, 3);
/* "allocated by a < b < c", if the stack has frames. */
void ss_stack_evidence(json_t *suspect, const char *verb, const json_t *stack);
/* Adds to "next" the command for a view, in the words of slabinfo or of GDB. Either may be "". */
void ss_next(struct ss_inquiry *inquiry, json_t *into, const char *view, const char *argument,
             const char *cache);
/* The same for --record, which runs on the machine itself, whatever the source is. */
void ss_next_on_machine(json_t *into, const char *cache);

/* "100,000"; good until the end of the enclosing block. */
#define SS_MANY(count) ss_format_count((char[32]){0}, count)
const char *ss_format_count(char buffer[32], long long count);
/* "struct pear_req [pear] in kmalloc-256", or "objects of kmalloc-256". */
#define SS_WHAT(item) ss_format_what((char[512]){0}, item)
const char *ss_format_what(char buffer[512], const json_t *item);

void ss_suspect_damage(struct ss_inquiry *inquiry);
void ss_suspect_leaks(struct ss_inquiry *inquiry, const json_t *leaks);
void ss_suspect_lists(struct ss_inquiry *inquiry, const json_t *broken);
void ss_suspect_holders(struct ss_inquiry *inquiry);
void ss_suspect_recording(struct ss_inquiry *inquiry, const json_t *recording);
void ss_suspect_directories(struct ss_inquiry *inquiry);
void ss_suspect_cgroups(struct ss_inquiry *inquiry);
void ss_suspect_growth(struct ss_inquiry *inquiry);
void ss_suspect_caches(struct ss_inquiry *inquiry);

/* The branch of a tree with the most objects of a cache, or NULL. */
const json_t *ss_main_holder(const json_t *tree, const char *cache);

/* By its flags, or by its name where the source has none. */
bool ss_is_reclaimable(const json_t *cache);

void ss_print_explanation(const struct ss_query *query, const json_t *document, FILE *out);
void ss_print_html(const json_t *document, FILE *out);

#endif
