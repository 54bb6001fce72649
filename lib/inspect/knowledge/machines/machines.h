/* What the files of the machines share. */
#ifndef SS_KNOWLEDGE_MACHINES_MACHINES_H
#define SS_KNOWLEDGE_MACHINES_MACHINES_H

#include "base/search.h"
#include "knowledge/kernel/frames.h"
#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "source/elf_core.h"

#define SS_HALVES(name) name ".low", name ".high"

extern const struct ss_arch ss_x86_64, ss_arm64, ss_ppc64le, ss_s390x, ss_riscv64;

/* The signed number in `count` bits of an instruction, from bit `low` on. */
static inline int64_t ss_signed_bits(uint64_t word, unsigned low, unsigned count)
{
    return (int64_t)(word << (64 - low - count)) >> (64 - count);
}

static inline bool ss_task_member(const struct ss_image *image, uint64_t task, const char *path,
                                  uint64_t *value)
{
    return ss_read_field(image->source, task, ss_field(image->types, "task_struct", path), value);
}

#endif
