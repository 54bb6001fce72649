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

bool ss_debug_folder(size_t index, char *folder, size_t size)
{
    const char *at = getenv("SLABSCOPE_DEBUG_DIRS") ?: "";

    for (at += strspn(at, ":"); *at && index; index--) {
        at += strcspn(at, ":");
        at += strspn(at, ":");
    }
    if (!*at)
        at = "/usr/lib/debug";
    snprintf(folder, size, "%.*s", (int)strcspn(at, ":"), at);
    return !index;
}

static bool try_folders(struct ss_elf_file *file, const struct ss_build_id *id)
{
    char folder[PATH_MAX];

    for (size_t i = 0; ss_debug_folder(i, folder, sizeof(folder)); i++)
        if (try_path(file, id, "%s/.build-id/%.2s/%s.debug", folder, id->text, id->text + 2))
            return true;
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

/* The client has a place for this only from elfutils 0.179. */
static _Thread_local struct ss_log *download_log;

/* Called at least once a second, also while a server is silent. Anything but 0 ends the request. */
static int report_download(void *client, long done, long total)
{
    (void)client;
    return !ss_progress(download_log, "downloading debug info", SS_MAX(done, 0), SS_MAX(total, 0));
}

/* The client is loaded only when it is wanted: with libcurl it takes longer than most answers. */
bool ss_download_debug_file(struct ss_log *log, struct ss_elf_file *file,
                            const struct ss_build_id *id)
{
    bool wanted = strlen(id->text) > 2 && ss_may_download() && !(log && log->cancelled);
    void *library = wanted ? dlopen("libdebuginfod.so.1", RTLD_LAZY) : NULL;

    *file = (struct ss_elf_file){0};
    if (!library)
        return false;

    void *(*begin)(void) = dlsym(library, "debuginfod_begin");
    void (*watch)(void *, typeof(report_download) *) = dlsym(library, "debuginfod_set_progressfn");
    int (*find)(void *, const char *, int, char **) = dlsym(library, "debuginfod_find_debuginfo");
    void (*end)(void *) = dlsym(library, "debuginfod_end");
    void *client = begin && watch && find && end ? begin() : NULL;
    char *path = NULL;

    if (!client)
        return false;
    download_log = log;
    if (log)
        watch(client, report_download);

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
           (try_folders(file, id) || (stripped && try_link(file, stripped)));
}
