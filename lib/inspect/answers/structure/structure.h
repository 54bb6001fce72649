/* Views of how a heap is built: its lists, its slots, and what lies at an address. */
#ifndef SS_ANSWERS_STRUCTURE_STRUCTURE_H
#define SS_ANSWERS_STRUCTURE_STRUCTURE_H

#include "answers/json.h"
#include "answers/view.h"

extern const struct ss_view ss_info_view, ss_layout_view, ss_lists_view, ss_slabs_view,
    ss_slab_view, ss_freelist_view, ss_decode_view, ss_whatis_view, ss_track_view, ss_annotate_view;

/* Makes the array `key` in `into`, which owns it. */
json_t *ss_add_array(json_t *into, const char *key);

/* {"cache", "address", "aliases", "problem"}: how an entry about one cache begins. */
json_t *ss_cache_entry(const struct ss_cache *cache);
void ss_print_cache_title(FILE *out, const json_t *entry);
void ss_print_caches(FILE *out, const json_t *entries,
                     void (*print)(FILE *out, const json_t *entry));

/* {"slab", "base", "bytes", "list", "objects", "live", ...}, and one line of text for it. */
json_t *ss_slab_entry(const struct ss_heap *heap, const struct ss_slots *slots);
void ss_print_slab(FILE *out, int indent, const json_t *slab);

/* The slab that the option "address" lies in, or is the descriptor of. NULL sets the error. */
const struct ss_slab *ss_option_slab(struct ss_query *query);

/* Says what lies at an address. `slots` keeps the last slab from one call to the next. */
json_t *ss_describe_address(struct ss_heap *heap, struct ss_slots *slots, uint64_t address,
                            bool in_full);
void ss_print_address_line(FILE *out, const json_t *answer);

#endif
