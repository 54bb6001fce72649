/* Names the place where a pointer lies. */
#ifndef SS_ANSWERS_OWNERS_PLACES_H
#define SS_ANSWERS_OWNERS_PLACES_H

#include "answers/json.h"
#include "model/roots/graph.h"

struct ss_places {
    struct ss_graph *graph;
    struct ss_slots *slots;
};

/* Sets "object", "cache", "size", "state" and the tracks. */
void ss_describe_node(struct ss_places *places, uint32_t node, json_t *into);

/* "kind", "address" and the phrase "place", with the keys that belong to the kind. */
json_t *ss_describe_holder(struct ss_places *places, const struct ss_reference *reference);

/*
 * Memory with no name, such as a hash table, is known by the global that points closest below it.
 * Sets "near" and "near_offset" if there is one. This reads all globals again.
 */
void ss_add_landmark(struct ss_places *places, const struct ss_reference *reference, json_t *into);

#endif
