/* What the files of this folder share. */
#ifndef SS_KNOWLEDGE_DWARF_INTERNAL_H
#define SS_KNOWLEDGE_DWARF_INTERNAL_H

#include <dwarf.h>
#include <elfutils/libdw.h>

#include "base/search.h"
#include "knowledge/dwarf/binary.h"

/* A 64-bit program, library or debug file. All zero is none. */
struct ss_elf_file {
    Elf *elf;
    int fd;
    char *path;
    const uint8_t *bytes;
    size_t size;
    const Elf64_Ehdr *header;
    const Elf64_Phdr *segments;
    size_t segment_count;
    struct ss_build_id id;
};

/* Returns NULL, or what is wrong with the file. */
const char *ss_elf_file_open(struct ss_elf_file *file, const char *path);
void ss_elf_file_close(struct ss_elf_file *file);
Elf_Scn *ss_elf_file_section(const struct ss_elf_file *file, const char *name);
bool ss_elf_file_has_dwarf(const struct ss_elf_file *file);

/* Opens the file if it has this build id, or if the id is empty. */
bool ss_elf_file_match(struct ss_elf_file *file, const char *path, const struct ss_build_id *id);

/* Finds the file with the DWARF for a build id on this machine. `stripped` may be NULL. */
bool ss_find_debug_file(struct ss_elf_file *file, const struct ss_build_id *id,
                        const struct ss_elf_file *stripped);
/* Asks debuginfod for it. `log` may be NULL. */
bool ss_download_debug_file(struct ss_log *log, struct ss_elf_file *file,
                            const struct ss_build_id *id);

struct ss_binary {
    struct ss_elf_file file, debug;
    bool sought_debug, sought_dwarf;
    Dwarf *dwarf;
    struct ss_symbol_table *symbols;
    struct ss_line_index *lines;
};

/* The file with the DWARF, or else the binary itself. */
const struct ss_elf_file *ss_binary_debug_file(struct ss_binary *binary);
/* NULL if there is none. */
Dwarf *ss_binary_dwarf(struct ss_binary *binary);

void ss_symbol_table_destroy(struct ss_symbol_table *table);
void ss_line_index_destroy(struct ss_line_index *index);

static inline uint32_t ss_hash_name(const char *name)
{
    uint32_t hash = 0;

    while (*name)
        hash = hash * 31 + (uint8_t)*name++;
    return hash;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `child` is an lvalue */
#define for_each_child(child, parent)                                                              \
    for (int ended = dwarf_child(parent, &child); !ended; ended = dwarf_siblingof(&child, &child))
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
