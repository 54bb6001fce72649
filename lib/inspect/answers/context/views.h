/*
 * What surrounds the heap. Each view puts one key, of its own name, into the document, and ignores
 * the selection of caches. docs/context.md describes the documents.
 */
#ifndef SS_ANSWERS_CONTEXT_VIEWS_H
#define SS_ANSWERS_CONTEXT_VIEWS_H

#include "answers/view.h"

extern const struct ss_view *const ss_context_views[];
extern const struct ss_view ss_log_view, ss_context_view, ss_memory_view, ss_dentries_view,
    ss_kernfs_view, ss_packets_view, ss_dying_view;

/*
 * The `groups` of the view `packets` for these sk_buffs alone, such as leaked ones. NULL, with the
 * error set, if the kernel's types do not describe packets.
 */
json_t *ss_json_packets(struct ss_heap *heap, const uint64_t *addresses, size_t count);

#endif
