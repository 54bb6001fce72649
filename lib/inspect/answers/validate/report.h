/* The parts of the report: JSON for what the survey found, and its text. */
#ifndef SS_VALIDATE_REPORT_H
#define SS_VALIDATE_REPORT_H

#include "answers/json.h"
#include "answers/validate/survey.h"
#include "answers/view.h"

/* The memory around a finding. Each member is NULL where the finding has none. */
struct ss_scene {
    struct ss_heap *heap;
    const struct ss_symptom *finding;
    const struct ss_cache *cache;
    const struct ss_slots *slots;
    const struct ss_picture *picture;
    uint64_t start, end; /* the part of the damage that is in the picture, as offsets into it */
};

/* {"kind", "cache", "slab", "object", "text"}: all that is said of a symptom in flight. */
json_t *ss_outline(struct ss_heap *heap, const struct ss_symptom *symptom);
/* The whole diagnosis. `slots` is a buffer. */
json_t *ss_describe(struct ss_heap *heap, const struct ss_survey *survey,
                    const struct ss_symptom *finding, struct ss_slots *slots);

/* [{"kind", "text"}]: what the damaged bytes may be, the likeliest first. */
json_t *ss_looks(const struct ss_scene *scene);

/* Sets "expected", "found" and "dump". */
void ss_add_hexdump(json_t *finding, const struct ss_scene *scene);
void ss_print_hexdump(FILE *out, const json_t *finding);

/* Sets "checked", "unchecked" and "unreadable". */
void ss_add_coverage(json_t *document, struct ss_heap *heap, const struct ss_survey *survey);

void ss_print_validation(const struct ss_query *query, const json_t *document, FILE *out);

#endif
