/*
 * What surrounds the heap. Each view puts one key, of its own name, into the document, and ignores
 * the selection of caches. A value that is not known is null. Sizes are bytes, times are seconds
 * since boot, and every list of groups has the largest first. docs/context.md explains the keys.
 *
 * log       [{time, level, text}]
 * context   {target, release, hostname, uptime, taint,
 *            crash: null or {message, panic, deliberate, time, task, pid, cpu, function, address,
 *                            registers: {NAME: "0x..."}, stack: ["kfree+0x1f"], signal},
 *            reports: [{kind, time, text, cache, count}]}
 *           Kinds: slab, kfence, kasan, list, oom, allocation, oops.
 * memory    {total, free, anonymous, page_cache, slab, reclaimable, unreclaimable, caches, large,
 *            large_blocks, large_exact, large_sizes: [{size, blocks, bytes, example}], unexplained}
 * dentries  {objects, bytes, negative, negative_bytes, more_groups,
 *            groups: [{directory, directories, file_system, pattern, negative, objects, bytes,
 *                      example, example_path}]}
 * kernfs    the same without `negative` and `negative_bytes`; a group counts whole subtrees
 * packets   {objects, bytes, more_groups,
 *            groups: [{device, protocol, port, has_socket, summary, objects, head_bytes,
 *                      data_bytes, bytes, example}]}
 * dying     {count, online, bytes, pinned_bytes,
 *            groups: [{pinned_by, pattern, count, bytes, pinned_bytes, directory, file_system,
 *                      example_path, cgroups: [{path, memcg, cgroup, references}]}]}
 *           pinned_by: "page cache", "other pages", "slab objects", "child cgroup", "reference"
 *           (held from elsewhere: search for pointers to `memcg`, which is also the address of its
 *           css, and to `cgroup`), or "nothing" (about to be freed).
 *
 * `memory` fails for a process. The last four need a kernel's memory. "limit" caps their groups.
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
