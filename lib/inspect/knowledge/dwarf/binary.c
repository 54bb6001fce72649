#include "knowledge/dwarf/internal.h"

static struct ss_binary *wrap(struct ss_elf_file *file)
{
    struct ss_binary *binary = calloc(1, sizeof(*binary));

    if (binary)
        binary->file = *file;
    else
        ss_elf_file_close(file);
    return binary;
}

struct ss_binary *ss_binary_open(struct ss_log *log, const char *path)
{
    struct ss_elf_file file;
    const char *problem = ss_elf_file_open(&file, path);
    struct ss_binary *binary = problem ? NULL : wrap(&file);

    if (!binary)
        ss_set_error(log, "cannot take debug info from %s: %s", path,
                     problem ? problem : "out of memory");
    return binary;
}

struct ss_binary *ss_binary_at(const char *path, const struct ss_build_id *id)
{
    struct ss_elf_file file;

    return ss_elf_file_match(&file, path, id) ? wrap(&file) : NULL;
}

struct ss_binary *ss_binary_find(const struct ss_build_id *id, const char *const *paths)
{
    struct ss_elf_file file;

    for (; *paths; paths++)
        if (ss_elf_file_match(&file, *paths, id))
            return wrap(&file);
    return ss_binary_installed(id) ?: ss_binary_download(NULL, id);
}

struct ss_binary *ss_binary_installed(const struct ss_build_id *id)
{
    struct ss_elf_file file;

    return ss_find_debug_file(&file, id, NULL) ? wrap(&file) : NULL;
}

struct ss_binary *ss_binary_download(struct ss_log *log, const struct ss_build_id *id)
{
    struct ss_elf_file file;

    return ss_download_debug_file(log, &file, id) ? wrap(&file) : NULL;
}

void ss_binary_close(struct ss_binary *binary)
{
    if (!binary)
        return;
    ss_line_index_destroy(binary->lines);
    ss_symbol_table_destroy(binary->symbols);
    dwarf_end(binary->dwarf);
    ss_elf_file_close(&binary->debug);
    ss_elf_file_close(&binary->file);
    free(binary);
}

const char *ss_binary_path(const struct ss_binary *binary)
{
    return binary->file.path;
}

const struct ss_build_id *ss_binary_id(const struct ss_binary *binary)
{
    return &binary->file.id;
}

static void seek_debug_file(struct ss_binary *binary, bool download)
{
    if (!binary->sought_debug && !ss_elf_file_has_dwarf(&binary->file) &&
        !ss_find_debug_file(&binary->debug, &binary->file.id, &binary->file) && download)
        ss_download_debug_file(NULL, &binary->debug, &binary->file.id);
    binary->sought_debug = true;
}

void ss_binary_stay_offline(struct ss_binary *binary)
{
    seek_debug_file(binary, false);
}

const struct ss_elf_file *ss_binary_debug_file(struct ss_binary *binary)
{
    seek_debug_file(binary, true);
    return binary->debug.elf ? &binary->debug : &binary->file;
}

bool ss_binary_has_dwarf(struct ss_binary *binary)
{
    return ss_elf_file_has_dwarf(ss_binary_debug_file(binary));
}

Dwarf *ss_binary_dwarf(struct ss_binary *binary)
{
    if (!binary->sought_dwarf && ss_binary_has_dwarf(binary))
        binary->dwarf = dwarf_begin_elf(ss_binary_debug_file(binary)->elf, DWARF_C_READ, NULL);
    binary->sought_dwarf = true;
    return binary->dwarf;
}

size_t ss_binary_read(const struct ss_binary *binary, uint64_t address, void *buffer, size_t size)
{
    const struct ss_elf_file *file = &binary->file;

    for (size_t i = 0; i < file->segment_count; i++) {
        const Elf64_Phdr *segment = &file->segments[i];
        uint64_t into = address - segment->p_vaddr, offset = segment->p_offset + into;

        if (segment->p_type != PT_LOAD || into >= segment->p_filesz || offset >= file->size)
            continue;
        size = SS_MIN(size, SS_MIN(segment->p_filesz - into, file->size - offset));
        memcpy(buffer, file->bytes + offset, size);
        return size;
    }
    return 0;
}
