/* The debug file of a kernel module. It is relocatable, so its code is found by function. */
#ifndef SS_KNOWLEDGE_DWARF_MODULE_FILE_H
#define SS_KNOWLEDGE_DWARF_MODULE_FILE_H

#include "knowledge/dwarf/binary.h"

struct ss_module_file;

/* The kernel that a module belongs to. */
struct ss_module_home {
    struct ss_log *log; /* for a download */
    const char *release;
    const struct ss_binary *vmlinux; /* or NULL */
};

/*
 * The module's file with this build id: beside vmlinux, in the current folder, where a debug
 * package puts it, or from debuginfod. NULL if there is none.
 */
struct ss_module_file *ss_module_file_find(const struct ss_build_id *id, const char *name,
                                           const struct ss_module_home *home);
void ss_module_file_close(struct ss_module_file *file);

/* As in struct ss_symbols_ops, for a pc within `function`. */
size_t ss_module_file_lines(struct ss_module_file *file, const struct ss_symbol *function,
                            uint64_t pc, struct ss_line *lines, size_t max);

#endif
