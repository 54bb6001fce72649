#include "source/elf_core.h"

/* A process has 65,530 mappings by default, and few machines allow more than a million. */
enum {
    MAX_SEGMENTS = 1 << 22
};

static bool within(uint64_t offset, uint64_t length, size_t size)
{
    return offset <= size && length <= size - offset;
}

static bool cut_in_header(struct ss_log *log, const char *path, size_t size)
{
    return ss_fail(log,
                   "%s is cut short: its %zu bytes end within the ELF headers, so nothing can be "
                   "read. Copy or dump it again",
                   path, size);
}

static bool check_kind(struct ss_log *log, const char *path, const Elf64_Ehdr *header)
{
    if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0)
        return ss_fail(log, "%s is not an ELF core", path);
    if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_ident[EI_DATA] != ELFDATA2LSB)
        return ss_fail(log, "%s is 32-bit or big-endian; only x86-64 and arm64 are supported",
                       path);
    if (header->e_type != ET_CORE)
        return ss_fail(log, "%s is a program or library, not a core; name it with --exe", path);
    if (header->e_machine != EM_X86_64 && header->e_machine != EM_AARCH64)
        return ss_fail(log, "%s is for ELF machine %u; only x86-64 and arm64 are supported", path,
                       header->e_machine);
    if (header->e_phentsize != sizeof(Elf64_Phdr))
        return ss_fail(log, "%s is damaged: its program headers claim %u bytes each", path,
                       header->e_phentsize);
    return true;
}

/* With PN_XNUM the count is in the first section header, which a cut file may have lost. */
static uint64_t count_segments(const Elf64_Ehdr *header, const uint8_t *file, size_t size)
{
    Elf64_Shdr section;
    Elf64_Phdr first;

    if (header->e_phnum != PN_XNUM)
        return header->e_phnum;
    if (within(header->e_shoff, sizeof(section), size)) {
        memcpy(&section, file + header->e_shoff, sizeof(section));
        return section.sh_info;
    }
    if (!within(header->e_phoff, sizeof(first), size))
        return PN_XNUM;
    /* The kernel writes the notes straight after the program headers. */
    memcpy(&first, file + header->e_phoff, sizeof(first));
    return (first.p_offset - header->e_phoff) / sizeof(first);
}

bool ss_elf_read(struct ss_log *log, const char *path, const void *file, size_t size,
                 struct ss_elf *elf)
{
    Elf64_Ehdr header;

    *elf = (struct ss_elf){0};
    if (size < sizeof(header))
        return cut_in_header(log, path, size);
    memcpy(&header, file, sizeof(header));
    if (!check_kind(log, path, &header))
        return false;

    uint64_t count = count_segments(&header, file, size);
    size_t bytes = count * sizeof(Elf64_Phdr);

    if (!count || count > MAX_SEGMENTS)
        return ss_fail(log, "%s is damaged: it claims %zu segments", path, (size_t)count);
    if (!within(header.e_phoff, bytes, size))
        return cut_in_header(log, path, size);
    elf->segments = malloc(bytes);
    if (!elf->segments)
        return ss_no_memory(log);
    memcpy(elf->segments, (const char *)file + header.e_phoff, bytes);
    elf->count = count;
    elf->arch = header.e_machine == EM_X86_64 ? SS_X86_64 : SS_ARM64;
    return true;
}

void ss_elf_deinit(struct ss_elf *elf)
{
    free(elf->segments);
    *elf = (struct ss_elf){0};
}

static uint64_t padded(uint64_t size)
{
    return (size + 3) & ~3ULL;
}

bool ss_next_note(const void *notes, size_t size, size_t *offset, struct ss_elf_note *note)
{
    const uint8_t *bytes = notes;
    Elf64_Nhdr header;

    if (!within(*offset, sizeof(header), size))
        return false;
    memcpy(&header, bytes + *offset, sizeof(header));

    uint64_t name = *offset + sizeof(header), data = name + padded(header.n_namesz);

    if (!within(data, header.n_descsz, size))
        return false;
    *note = (struct ss_elf_note){
        .name = memchr(bytes + name, '\0', header.n_namesz) ? (const char *)bytes + name : "",
        .type = header.n_type,
        .size = header.n_descsz,
        .data = bytes + data,
    };
    *offset = data + padded(header.n_descsz);
    return true;
}
