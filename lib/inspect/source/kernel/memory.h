/* A machine's physical memory, and what its dump says about the machine. */
#ifndef SS_SOURCE_KERNEL_MEMORY_H
#define SS_SOURCE_KERNEL_MEMORY_H

#include "source/source.h"

#define SS_KCORE "/proc/kcore"

struct ss_memory;

/* As in struct ss_source_ops, for physical addresses. Only `read` and `deinit` are required. */
struct ss_memory_ops {
    size_t (*read)(struct ss_memory *memory, uint64_t address, void *buffer, size_t size);
    const void *(*map)(struct ss_memory *memory, uint64_t address, size_t size);
    bool (*present)(struct ss_memory *memory, uint64_t address, size_t size);
    /* Moves *address up to the next that may be stored. Returns the bytes from there on, or 0. */
    uint64_t (*next_run)(struct ss_memory *memory, uint64_t *address);
    void (*deinit)(struct ss_memory *memory);
};

struct ss_memory {
    const struct ss_memory_ops *ops;
    struct ss_log *log;
    const char *kind; /* as in struct ss_source */
    const struct ss_arch *arch;
    bool live, changing, concurrent;
    bool cut;               /* the file ends early */
    bool fewer_descriptors; /* those of filtered pages were left out on purpose */
    bool more_passes;       /* pages will be read again, so they are worth keeping */
    const char *loss;       /* with `cut`: how, as in "the dump is cut off" */
    const char *filter;     /* as in struct ss_source */
    char *vmcoreinfo;       /* or NULL */
    SS_VEC(struct ss_thread) cpus;
    uint64_t page_table, paging_mode; /* a CPU's registers that struct ss_mmu names; or 0 */
    uint64_t image_base; /* the physical address of mmu.image_area by the dump's header; or 0 */
    struct ss_source *debugger; /* has the CPUs in place of `cpus`, and must be held; or NULL */
};

/* An ELF or kdump file, plain or flattened, or /proc/kcore. NULL with the error set. */
struct ss_memory *ss_memory_open(struct ss_log *log, const char *path);
/* The same for a file's bytes, which must outlive the result. */
struct ss_memory *ss_memory_from_bytes(struct ss_log *log, const char *path, const void *bytes,
                                       size_t size);
struct ss_memory *ss_kcore_open(struct ss_log *log);
/* What a debugger's read_physical gives. */
struct ss_memory *ss_memory_from_debugger(struct ss_log *log,
                                          const struct slabscope_debugger *debugger);
void ss_memory_destroy(struct ss_memory *memory);

static inline bool ss_memory_read(struct ss_memory *memory, uint64_t address, void *buffer,
                                  size_t size)
{
    return memory->ops->read(memory, address, buffer, size) == size;
}

#endif
