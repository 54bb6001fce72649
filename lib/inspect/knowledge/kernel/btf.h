/* Types from the BTF inside a kernel, read with libbpf. */
#ifndef SS_KNOWLEDGE_KERNEL_BTF_H
#define SS_KNOWLEDGE_KERNEL_BTF_H

#include "knowledge/types.h"
#include "source/source.h"

/* The size of the BTF at an address, by its header; 0 if there is none. */
uint64_t ss_btf_size(struct ss_source *source, uint64_t address);

/*
 * NULL if it is unreadable or damaged. `modules` is the address of btf_modules, which lets
 * find_anywhere see the types of modules, or 0. The source must outlive the result.
 */
struct ss_types *ss_btf_types(struct ss_source *source, uint64_t start, uint64_t modules);

struct btf;

/* vmlinux, then each module with its name. NULL past the last. */
const struct btf *ss_btf_unit(struct ss_types *types, size_t index, const char **module);

#endif
