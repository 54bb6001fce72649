/* A process as a source, live, dumped or in a debugger: its memory, and what is mapped where. */
#ifndef SS_SOURCE_PROCESS_PROCESS_H
#define SS_SOURCE_PROCESS_PROCESS_H

#include "base/search.h"
#include "source/source.h"

struct ss_mapping {
    uint64_t start, end, file_offset;
    char *path; /* NULL for anonymous memory; "[stack]" and the like where that is known */
    bool readable, writable;
    bool omitted; /* a core leaves it out on purpose: as a rule, nothing was ever written there */
};

struct ss_process {
    struct ss_source *source;
    char title[256];        /* for messages: "process 12 (sort)" or the path of the core */
    char program[17];       /* as in /proc/PID/comm; may be empty */
    pid_t pid;              /* if it runs on this machine; else 0 */
    int signal;             /* that ended the first thread of a core; else 0 */
    uint64_t fault_address; /* of a signal that has one */
    bool has_fault_address;
    bool truncated;
    bool lacks_paths;                   /* a core that was cut, or written by an emulator */
    SS_VEC(struct ss_mapping) mappings; /* in address order, without overlaps */

    /* Reads the mappings again; NULL for a core. Fails once the process has ended. */
    bool (*refresh)(struct ss_process *process);
    /* Supplies what a core omits of a mapped file. Set by whoever can find the files. */
    size_t (*read_file)(void *arg, uint64_t address, void *buffer, size_t size);
    void *arg;
};

/* Each sets the error if it fails. `process` starts all zero, and must then stay where it is. */
bool ss_process_attach(struct ss_process *process, struct ss_log *log, pid_t pid);
bool ss_process_load_core(struct ss_process *process, struct ss_log *log, const char *path);
bool ss_process_borrow(struct ss_process *process, struct ss_log *log,
                       const struct slabscope_debugger *debugger);
/* Also for one that failed to open. */
void ss_process_deinit(struct ss_process *process);

/* For the three kinds of source. The path is copied. */
bool ss_add_mapping(struct ss_process *process, struct ss_mapping mapping, const char *path);
void ss_sort_mappings(struct ss_process *process);
void ss_clear_mappings(struct ss_process *process);

#endif
