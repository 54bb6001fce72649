#include "image.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/auxv.h>

/* Linkers put the notes right after the program headers; nothing further is surely mapped. */
#define FIRST_PAGE 4096

static size_t padded(size_t length)
{
    return (length + 3) & ~(size_t)3;
}

static struct build_id find_in_notes(const unsigned char *at, const unsigned char *end)
{
    while (end - at >= (ptrdiff_t)sizeof(Elf64_Nhdr)) {
        const Elf64_Nhdr *note = (const void *)at;
        size_t name = padded(note->n_namesz), content = padded(note->n_descsz);

        at += sizeof(*note);
        if (name + content > (size_t)(end - at))
            break;
        if (note->n_type == NT_GNU_BUILD_ID && name == 4 && memcmp(at, "GNU", 4) == 0)
            return (struct build_id){at + name, note->n_descsz};
        at += name + content;
    }
    return (struct build_id){0};
}

struct build_id image_build_id(const void *start)
{
    const unsigned char *bytes = start;
    const Elf64_Ehdr *header = start;
    struct build_id id = {0};

    if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 || header->e_phoff > FIRST_PAGE ||
        header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) > FIRST_PAGE)
        return id;
    const Elf64_Phdr *segment = (const void *)(bytes + header->e_phoff);

    for (unsigned left = header->e_phnum; left && !id.length; left--, segment++)
        if (segment->p_type == PT_NOTE && segment->p_offset < FIRST_PAGE &&
            segment->p_filesz <= FIRST_PAGE - segment->p_offset)
            id = find_in_notes(bytes + segment->p_offset,
                               bytes + segment->p_offset + segment->p_filesz);
    return id;
}

/*
 * dlopen appends to the loader's list, so whatever precedes the loader's own entry came with the
 * program. That part of the list never changes, and needs no lock.
 */
bool image_is_permanent(const struct link_map *map)
{
    struct dl_find_object loader;

    if (_dl_find_object((void *)getauxval(AT_BASE), &loader) != 0)
        return false;
    for (const struct link_map *early = loader.dlfo_link_map; early; early = early->l_prev)
        if (early == map)
            return true;
    return false;
}
