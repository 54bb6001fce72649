/* The debug file of a kernel module. It is relocatable, so its code is found by function. */
#ifndef SS_KNOWLEDGE_DWARF_MODULE_FILE_H
#define SS_KNOWLEDGE_DWARF_MODULE_FILE_H

#include "knowledge/dwarf/binary.h"

struct ss_module_file;

/*
 * NAME.ko with this build id beside `vmlinux` (which may be NULL) or in the current folder, or else
 * the debug file for the id. NULL if there is none.
 */
struct ss_module_file *ss_module_file_find(const struct ss_build_id *id, const char *name,
                                           const struct ss_binary *vmlinux);
void ss_module_file_close(struct ss_module_file *file);

/* As in struct ss_symbols_ops, for a pc within `function`. */
size_t ss_module_file_lines(struct ss_module_file *file, const struct ss_symbol *function,
                            uint64_t pc, struct ss_line *lines, size_t max);

#endif
