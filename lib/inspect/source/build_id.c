#include "source/build_id.h"

#include <stdio.h>

#include "source/elf_core.h"

struct ss_build_id ss_build_id_in(const void *notes, size_t size)
{
    struct ss_build_id id = {0};
    struct ss_elf_note note;

    for (size_t offset = 0; !*id.text && ss_next_note(notes, size, &offset, &note);)
        if (note.type == NT_GNU_BUILD_ID && !strcmp(note.name, "GNU") &&
            note.size <= SS_MAX_BUILD_ID)
            for (size_t i = 0; i < note.size; i++)
                snprintf(id.text + 2 * i, 3, "%02x", note.data[i]);
    return id;
}
