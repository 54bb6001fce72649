/* A kernel's types and symbols from its vmlinux, which must outlive them. */
#ifndef SS_KNOWLEDGE_DWARF_VMLINUX_H
#define SS_KNOWLEDGE_DWARF_VMLINUX_H

#include "knowledge/dwarf/binary.h"
#include "knowledge/types.h"

/* By build id or release, where distributions put it; never a download. Either may be empty. */
struct ss_binary *ss_vmlinux_find(const struct ss_build_id *id, const char *release);

/* NULL if the file has no DWARF for a slab allocator. */
struct ss_types *ss_vmlinux_types(struct ss_binary *vmlinux);

/*
 * Adds the KASLR offset to all symbols from `kernel_start` on: those below it are per-CPU offsets.
 * NULL when memory runs out.
 */
struct ss_symbols *ss_vmlinux_symbols(struct ss_binary *vmlinux, uint64_t kaslr_offset,
                                      uint64_t kernel_start);

#endif
