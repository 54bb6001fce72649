#include "knowledge/dwarf/module_file.h"

#include <elfutils/libdwfl.h>
#include <limits.h>
#include <stdio.h>

#include "knowledge/dwarf/internal.h"

/* libdwfl lays the sections out and relocates the DWARF; `relocated` only borrows that. */
struct ss_module_file {
    Dwfl *session;
    Dwfl_Module *module;
    struct ss_binary relocated;
    Dwarf_Addr bias;
};

static bool locate(struct ss_elf_file *found, const struct ss_build_id *id, const char *name,
                   const struct ss_binary *vmlinux)
{
    const char *folder = vmlinux ? ss_binary_path(vmlinux) : "", *slash = strrchr(folder, '/');
    int lengths[] = {slash ? slash + 1 - folder : 0, 0};

    for (size_t i = 0; !strchr(name, '/') && i < SS_COUNT(lengths); i++) {
        char path[PATH_MAX];

        snprintf(path, sizeof(path), "%.*s%s.ko", lengths[i], folder, name);
        if (ss_elf_file_match(found, path, id) && ss_elf_file_has_dwarf(found))
            return true;
        ss_elf_file_close(found);
    }
    return ss_find_debug_file(found, id, NULL);
}

struct ss_module_file *ss_module_file_find(const struct ss_build_id *id, const char *name,
                                           const struct ss_binary *vmlinux)
{
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_build_id_find_debuginfo,
                                             .section_address = dwfl_offline_section_address};
    struct ss_elf_file found = {0};
    struct ss_module_file *file =
        *id->text && locate(&found, id, name, vmlinux) ? calloc(1, sizeof(*file)) : NULL;

    if (file && (file->session = dwfl_begin(&callbacks)) &&
        (file->module = dwfl_report_offline(file->session, name, found.path, -1)) &&
        !dwfl_report_end(file->session, NULL, NULL))
        file->relocated = (struct ss_binary){
            .sought_dwarf = true, .dwarf = dwfl_module_getdwarf(file->module, &file->bias)};
    ss_elf_file_close(&found);
    if (file && file->relocated.dwarf)
        return file;
    ss_module_file_close(file);
    return NULL;
}

void ss_module_file_close(struct ss_module_file *file)
{
    if (!file)
        return;
    ss_line_index_destroy(file->relocated.lines);
    dwfl_end(file->session);
    free(file);
}

size_t ss_module_file_lines(struct ss_module_file *file, const struct ss_symbol *function,
                            uint64_t pc, struct ss_line *lines, size_t max)
{
    uint64_t start = 0;

    for (int i = dwfl_module_getsymtab(file->module); --i > 0;) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *name =
            dwfl_module_getsym_info(file->module, i, &symbol, &address, NULL, NULL, NULL);

        if (!name || symbol.st_size != function->size || strcmp(name, function->name) != 0)
            continue;
        if (start)
            return 0; /* two static functions that cannot be told apart */
        start = address;
    }
    return start ? ss_binary_lines_at(&file->relocated, start - file->bias + pc - function->address,
                                      lines, max)
                 : 0;
}
