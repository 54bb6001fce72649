/* What the readers of the dump formats share. */
#ifndef SS_SOURCE_KERNEL_DUMP_H
#define SS_SOURCE_KERNEL_DUMP_H

#include "source/kernel/extents.h"
#include "source/kernel/memory.h"

/* A dump file as it would be if it were not flattened. */
struct ss_dump {
    struct ss_log *log;
    const char *path; /* for use while it is opened */
    size_t file_size;
    ss_extents content;
    bool cut; /* a flattened file that lacks its end mark */
};

/* Each takes over dump->content if it needs to keep it. NULL with the error set. */
struct ss_memory *ss_vmcore_open(struct ss_dump *dump);
struct ss_memory *ss_kdump_open(struct ss_dump *dump);

/* Takes the CPUs and VMCOREINFO from ELF notes. memory->arch must be set. */
bool ss_take_notes(struct ss_memory *memory, const void *notes, size_t size);
bool ss_take_vmcoreinfo(struct ss_memory *memory, const void *text, size_t size);

/* A copy of as much of a range of notes or headers as there is. NULL when memory runs out. */
void *ss_dump_copy(const struct ss_dump *dump, uint64_t offset, uint64_t wanted, size_t *size);

#endif
