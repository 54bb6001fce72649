/* What the readers of the dump formats share. */
#ifndef SS_SOURCE_KERNEL_DUMP_H
#define SS_SOURCE_KERNEL_DUMP_H

#include "source/kernel/extents.h"
#include "source/kernel/memory.h"

/* A dump file while it is opened. */
struct ss_dump {
    struct ss_log *log;
    const char *path;
    struct ss_file *file;
    ss_extents content; /* the file as it would be if it were not flattened */
    bool cut;           /* a flattened file that lacks its end mark */
};

/* Takes over `file`, which may be NULL, as one that is not flattened. Always call deinit. */
bool ss_dump_init(struct ss_dump *dump, struct ss_log *log, const char *path, struct ss_file *file);
void ss_dump_deinit(struct ss_dump *dump);

/* Each takes over what it needs of dump->file and dump->content. NULL with the error set. */
struct ss_memory *ss_vmcore_open(struct ss_dump *dump);
struct ss_memory *ss_kdump_open(struct ss_dump *dump);

/* Takes the CPUs and VMCOREINFO from ELF notes. memory->arch must be set. */
bool ss_take_notes(struct ss_memory *memory, const void *notes, size_t size);
bool ss_take_vmcoreinfo(struct ss_memory *memory, const void *text, size_t size);

/* A copy of as much of a range of notes or headers as there is. NULL when memory runs out. */
void *ss_dump_copy(const struct ss_dump *dump, uint64_t offset, uint64_t wanted, size_t *size);

/*
 * Each tells the cause and what helps: of a file that ends before its first page, which is an
 * error, and of one that has only some. `flagged`: makedumpfile has marked it as incomplete.
 */
bool ss_dump_ends_in(const struct ss_dump *dump, bool flagged, const char *part);
void ss_dump_lacks(const struct ss_dump *dump, struct ss_memory *memory, bool flagged,
                   uint64_t promised, uint64_t present);

#endif
