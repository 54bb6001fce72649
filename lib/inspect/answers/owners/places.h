/* Names the place where a pointer lies. */
#ifndef SS_ANSWERS_OWNERS_PLACES_H
#define SS_ANSWERS_OWNERS_PLACES_H

#include "answers/json.h"
#include "model/infer/inference.h"

struct ss_places {
    struct ss_graph *graph;
    struct ss_slots *slots;
    struct ss_inference *inference; /* or NULL */
};

/* Sets "object", "cache", "size", "state" and the tracks. */
void ss_describe_node(struct ss_places *places, uint32_t node, json_t *into);

/* A word that points into `object`: "kind", "address", the phrase "place", and the kind's keys. */
json_t *ss_describe_link(struct ss_places *places, const struct ss_reference *link,
                         uint64_t object);
int ss_by_holder(const void *a, const void *b);

/* The same for every word that points into one of up to SS_MAX_WATCHED objects. NULL if it fails.
 */
json_t *ss_json_pointers_to(struct ss_inference *inference, const struct ss_payload *objects,
                            size_t count);

/*
 * Memory with no name, such as a hash table, is known by the global that points closest below it.
 * Sets "near" and "near_offset" if there is one. This reads all globals again.
 */
void ss_add_landmark(struct ss_places *places, const struct ss_reference *reference, json_t *into);

#endif
