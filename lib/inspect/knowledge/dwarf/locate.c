/* Where separate debug files are kept. Whatever turns up must have the right build id. */
#include <dlfcn.h>
#include <elfutils/libdwelf.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "knowledge/dwarf/internal.h"

static bool SS_PRINTF(3, 4)
    try_path(struct ss_elf_file *file, const struct ss_build_id *id, const char *format, ...)
{
    char path[PATH_MAX];
    va_list args;

    va_start(args, format);
    size_t length = vsnprintf(path, sizeof(path), format, args);
    va_end(args);
    if (length < sizeof(path) && ss_elf_file_match(file, path, id) && !ss_elf_file_has_dwarf(file))
        ss_elf_file_close(file);
    return file->elf;
}

static bool try_folders(struct ss_elf_file *file, const struct ss_build_id *id, const char *folders)
{
    for (const char *at = folders; at && *at;) {
        int length = strcspn(at, ":");

        if (try_path(file, id, "%.*s/.build-id/%.2s/%s.debug", length, at, id->text, id->text + 2))
            return true;
        at += length + (at[length] == ':');
    }
    return false;
}

static bool try_link(struct ss_elf_file *file, const struct ss_elf_file *stripped)
{
    GElf_Word checksum;
    const char *link = dwelf_elf_gnu_debuglink(stripped->elf, &checksum);
    const char *path = stripped->path, *slash = strrchr(path, '/');
    int folder = slash ? slash + 1 - path : 0;

    return link && (try_path(file, &stripped->id, "%.*s%s", folder, path, link) ||
                    try_path(file, &stripped->id, "%.*s.debug/%s", folder, path, link) ||
                    try_path(file, &stripped->id, "/usr/lib/debug/%.*s%s", folder, path, link));
}

bool ss_may_download(void)
{
    const char *servers = getenv("DEBUGINFOD_URLS");

    return servers && *servers;
}

/* The client is loaded only when it is wanted: with libcurl it takes longer than most answers. */
static bool try_debuginfod(struct ss_elf_file *file, const struct ss_build_id *id)
{
    void *library = ss_may_download() ? dlopen("libdebuginfod.so.1", RTLD_LAZY) : NULL;

    if (!library)
        return false;

    void *(*begin)(void) = dlsym(library, "debuginfod_begin");
    int (*find)(void *, const char *, int, char **) = dlsym(library, "debuginfod_find_debuginfo");
    void (*end)(void *) = dlsym(library, "debuginfod_end");
    void *client = begin && find && end ? begin() : NULL;
    char *path = NULL;

    if (!client)
        return false;

    int fd = find(client, id->text, 0, &path);

    if (fd >= 0) {
        try_path(file, id, "%s", path);
        close(fd);
        free(path);
    }
    end(client);
    return file->elf;
}

bool ss_find_debug_file(struct ss_elf_file *file, const struct ss_build_id *id,
                        const struct ss_elf_file *stripped)
{
    *file = (struct ss_elf_file){0};
    return strlen(id->text) > 2 &&
           (try_folders(file, id, getenv("SLABSCOPE_DEBUG_DIRS")) ||
            try_folders(file, id, "/usr/lib/debug") || (stripped && try_link(file, stripped)) ||
            try_debuginfod(file, id));
}
