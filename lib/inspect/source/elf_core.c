#include "source/elf_core.h"

#include <libelf.h>

/* A process has 65,530 mappings by default, and few machines allow more than a million. */
enum {
    MAX_SEGMENTS = 1 << 22
};

static bool within(uint64_t offset, uint64_t length, size_t size)
{
    return offset <= size && length <= size - offset;
}

static bool is_swapped(const Elf64_Ehdr *header)
{
    return ss_is_big_endian(header->e_ident[EI_DATA] == ELFDATA2MSB);
}

static void decode(const Elf64_Ehdr *header, Elf_Type type, void *items, size_t size)
{
    Elf_Data data = {.d_buf = items, .d_type = type, .d_version = EV_CURRENT, .d_size = size};

    if (is_swapped(header) && elf_version(EV_CURRENT))
        elf64_xlatetom(&data, &data, header->e_ident[EI_DATA]);
}

void ss_elf_decode_header(Elf64_Ehdr *header)
{
    decode(header, ELF_T_EHDR, header, sizeof(*header));
}

void ss_elf_decode_segments(const Elf64_Ehdr *header, Elf64_Phdr *segments, size_t count)
{
    decode(header, ELF_T_PHDR, segments, count * sizeof(*segments));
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
    if (header->e_ident[EI_CLASS] != ELFCLASS64)
        return ss_fail(log, "%s is 32-bit; only %s are supported", path, ss_list_archs().text);
    if (header->e_type != ET_CORE)
        return ss_fail(log, "%s is a program or library, not a core; name it with --exe", path);
    if (!ss_arch_of_elf(header->e_machine))
        return ss_fail(log, "%s is for ELF machine %u; only %s are supported", path,
                       header->e_machine, ss_list_archs().text);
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
        decode(header, ELF_T_SHDR, &section, sizeof(section));
        return section.sh_info;
    }
    if (!within(header->e_phoff, sizeof(first), size))
        return PN_XNUM;
    /* The kernel writes the notes straight after the program headers. */
    memcpy(&first, file + header->e_phoff, sizeof(first));
    ss_elf_decode_segments(header, &first, 1);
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
    ss_elf_decode_header(&header);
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
    ss_elf_decode_segments(&header, elf->segments, count);
    elf->count = count;
    elf->swapped = is_swapped(&header);
    elf->arch = ss_arch_of_elf(header.e_machine);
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

    /* A name is short, so its length shows the byte order. QEMU mixes both in one file. */
    bool swapped = header.n_namesz > UINT16_MAX;

    if (swapped)
        header = (Elf64_Nhdr){__builtin_bswap32(header.n_namesz),
                              __builtin_bswap32(header.n_descsz), __builtin_bswap32(header.n_type)};

    uint64_t name = *offset + sizeof(header), data = name + padded(header.n_namesz);

    if (!within(data, header.n_descsz, size))
        return false;
    *note = (struct ss_elf_note){
        .name = memchr(bytes + name, '\0', header.n_namesz) ? (const char *)bytes + name : "",
        .type = header.n_type,
        .size = header.n_descsz,
        .data = bytes + data,
        .swapped = swapped,
    };
    *offset = data + padded(header.n_descsz);
    return true;
}
