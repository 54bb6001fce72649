#include "knowledge/dwarf/module_file.h"

#include <dirent.h>
#include <elfutils/libdwfl.h>
#include <limits.h>
#include <stdio.h>

#include "knowledge/dwarf/internal.h"

enum {
    MAX_DEPTH = 10
};

/* libdwfl lays the sections out and relocates the DWARF; `relocated` only borrows that. */
struct ss_module_file {
    Dwfl *session;
    Dwfl_Module *module;
    struct ss_binary relocated;
    Dwarf_Addr bias;
};

struct search {
    const struct ss_build_id *id;
    const char *name;
    struct ss_elf_file *found;
};

/* NAME.ko, or NAME.ko.debug in an RPM. The kernel turns each '-' of a file's name into '_'. */
static bool is_named(const char *file, const char *module)
{
    for (; *module; file++, module++)
        if (*file != *module && (*file != '-' || *module != '_'))
            return false;
    return !strncmp(file, ".ko", 3);
}

static bool try_file(const struct search *search, const char *path)
{
    if (ss_elf_file_match(search->found, path, search->id) && ss_elf_file_has_dwarf(search->found))
        return true;
    ss_elf_file_close(search->found);
    return false;
}

/* NOLINTNEXTLINE(misc-no-recursion): `depth` bounds it */
static bool try_folder(const struct search *search, const char *folder, unsigned depth)
{
    DIR *listing = opendir(folder);
    bool found = false;

    for (const struct dirent *entry; listing && !found && (entry = readdir(listing));) {
        bool named = is_named(entry->d_name, search->name);
        char *path;

        /* Links are not followed into folders: `build` leads to the whole source tree. */
        if (entry->d_name[0] == '.' ||
            !(named || (depth && (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN))) ||
            asprintf(&path, "%s/%s", folder, entry->d_name) < 0)
            continue;
        found = named ? try_file(search, path) : try_folder(search, path, depth - 1);
        free(path);
    }
    if (listing)
        closedir(listing);
    return found;
}

/* `root` is to the modules what /usr/lib/debug is in an installed package. */
static bool try_package(const struct search *search, const char *root, const char *release)
{
    static const char *const trees[] = {"lib/modules", "usr/lib/modules"};
    char path[2 * PATH_MAX];

    for (size_t i = 0; *release && !strchr(release, '/') && i < SS_COUNT(trees); i++) {
        snprintf(path, sizeof(path), "%s/%s/%s", root, trees[i], release);
        if (try_folder(search, path, MAX_DEPTH))
            return true;
    }
    return false;
}

/* In an unpacked RPM the modules lie below vmlinux; in a .deb or .ddeb, beside its folder. */
static bool try_near(const struct search *search, const char *vmlinux, const char *release)
{
    static const char *const below[] = {"kernel", "extra", "updates"};
    const char *slash = strrchr(vmlinux, '/');
    int length = slash ? (int)(slash + 1 - vmlinux) : 0;
    char path[PATH_MAX];

    for (size_t i = 0; i < SS_COUNT(below); i++) {
        snprintf(path, sizeof(path), "%.*s%s", length, vmlinux, below[i]);
        if (try_folder(search, path, MAX_DEPTH))
            return true;
    }
    snprintf(path, sizeof(path), "%.*s.", length, vmlinux);
    if (try_folder(search, path, 0))
        return true;
    snprintf(path, sizeof(path), "%.*s..", length, vmlinux);
    return try_package(search, path, release);
}

static bool locate(const struct search *search, const struct ss_module_home *home)
{
    char root[PATH_MAX];

    if ((home->vmlinux && try_near(search, ss_binary_path(home->vmlinux), home->release)) ||
        try_folder(search, ".", 0) || ss_find_debug_file(search->found, search->id, NULL))
        return true;
    for (size_t i = 0; ss_debug_folder(i, root, sizeof(root)); i++)
        if (try_package(search, root, home->release))
            return true;
    return try_package(search, "", home->release) ||
           ss_download_debug_file(home->log, search->found, search->id);
}

struct ss_module_file *ss_module_file_find(const struct ss_build_id *id, const char *name,
                                           const struct ss_module_home *home)
{
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_build_id_find_debuginfo,
                                             .section_address = dwfl_offline_section_address};
    struct ss_elf_file found = {0};
    struct ss_module_file *file = *id->text && locate(&(struct search){id, name, &found}, home)
                                      ? calloc(1, sizeof(*file))
                                      : NULL;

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
