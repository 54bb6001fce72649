/* The segments and notes of an ELF core, of a process or a kernel. Trusts nothing in it. */
#ifndef SS_SOURCE_ELF_CORE_H
#define SS_SOURCE_ELF_CORE_H

#include <elf.h>

#include "source/source.h"

struct ss_elf {
    const struct ss_arch *arch;
    bool swapped; /* the file's byte order is not this machine's; it may not be its own machine's */
    size_t count;
    Elf64_Phdr *segments; /* as the file has them: they may point past its end */
};

/* Fails, naming `path`, on anything but a core of a known machine with a whole header. */
bool ss_elf_read(struct ss_log *log, const char *path, const void *file, size_t size,
                 struct ss_elf *elf);
void ss_elf_deinit(struct ss_elf *elf);

/* Each turns what was copied from a file into this machine's byte order. */
void ss_elf_decode_header(Elf64_Ehdr *header);
void ss_elf_decode_segments(const Elf64_Ehdr *header, Elf64_Phdr *segments, size_t count);

struct ss_elf_note {
    const char *name; /* "" if it is not terminated */
    uint32_t type, size;
    const uint8_t *data;
    bool swapped; /* its header was not in this machine's byte order */
};

/* The note at *offset, which moves on. False at the end, or where the notes are cut. */
bool ss_next_note(const void *notes, size_t size, size_t *offset, struct ss_elf_note *note);

#endif
