/* Types from the BTF inside a kernel, read with libbpf. */
#ifndef SS_KNOWLEDGE_KERNEL_BTF_H
#define SS_KNOWLEDGE_KERNEL_BTF_H

#include "knowledge/types.h"
#include "source/source.h"

/*
 * NULL if the range is unreadable or is no BTF. `modules` is the address of btf_modules, which lets
 * find_anywhere see the types of modules, or 0. The source must outlive the result.
 */
struct ss_types *ss_btf_types(struct ss_source *source, uint64_t start, uint64_t end,
                              uint64_t modules);

#endif
