/* The programs that the loader preloads nothing into. They cannot say so themselves. */
#include <elf.h>
#include <error.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "slabrun.h"

enum {
    MAX_INTERPRETERS = 4,
    MAX_SEGMENTS = 64,
    MAX_DYNAMIC = 128
};

/* As execvp does. */
static bool find_program(const char *name, char path[PATH_MAX])
{
    const char *folders = getenv("PATH") ? getenv("PATH") : "/bin:/usr/bin";
    struct stat status;

    if (strchr(name, '/'))
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX;
    for (const char *at = folders;; at++) {
        int length = (int)strcspn(at, ":");

        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, at, length ? "/" : "", name) < PATH_MAX &&
            !access(path, X_OK) && !stat(path, &status) && S_ISREG(status.st_mode))
            return true;
        at += length;
        if (!*at)
            return false;
    }
}

/* The loader has no interpreter either, and can be run by name. Unlike a static PIE it has a
 * soname. */
static bool has_soname(int fd, const Elf64_Phdr *dynamic)
{
    Elf64_Dyn entries[MAX_DYNAMIC];
    ssize_t size = pread(fd, entries, sizeof(entries), (off_t)dynamic->p_offset);

    for (ssize_t i = 0; i < size / (ssize_t)sizeof(*entries) && entries[i].d_tag; i++)
        if (entries[i].d_tag == DT_SONAME)
            return true;
    return false;
}

static bool is_static(int fd, const Elf64_Ehdr *header)
{
    Elf64_Phdr segments[MAX_SEGMENTS];
    ssize_t size = (ssize_t)(header->e_phnum * sizeof(*segments));

    if (header->e_phnum > MAX_SEGMENTS || pread(fd, segments, size, (off_t)header->e_phoff) != size)
        return false;
    for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++)
        if (segment->p_type == PT_INTERP ||
            (segment->p_type == PT_DYNAMIC && has_soname(fd, segment)))
            return false;
    return true;
}

static bool gains_privileges(const char *path)
{
    struct stat status;
    struct statvfs filesystem;

    if (stat(path, &status) || statvfs(path, &filesystem) || filesystem.f_flag & ST_NOSUID)
        return false;
    return (status.st_mode & S_ISUID && status.st_uid != getuid()) ||
           (status.st_mode & S_ISGID && status.st_gid != getgid()) ||
           (getuid() && getxattr(path, "security.capability", NULL, 0) > 0);
}

/* Replaces the path of a script by that of its interpreter, and returns NULL as for a good file. */
static const char *obstacle_in(char path[PATH_MAX], bool *is_script)
{
    union {
        Elf64_Ehdr header;
        char text[256];
    } start = {.text = ""};
    const char *obstacle = NULL;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool has_start = fd >= 0 && pread(fd, &start, sizeof(start) - 1, 0) > 0;
    bool is_elf = has_start && !memcmp(start.text, ELFMAG, SELFMAG);

    *is_script = has_start && sscanf(start.text, "#! %255s", path) == 1;
    if (is_elf && start.header.e_ident[EI_CLASS] != ELFCLASS64)
        obstacle = "is a 32-bit program";
    else if (is_elf && is_static(fd, &start.header))
        obstacle = "is statically linked";
    else if (!*is_script && gains_privileges(path))
        obstacle = "is set-user-ID, set-group-ID or has capabilities";
    if (fd >= 0)
        close(fd);
    return obstacle;
}

void warn_unless_preloadable(const char *name)
{
    char path[PATH_MAX];
    bool is_script = find_program(name, path);

    for (int depth = 0; is_script && depth <= MAX_INTERPRETERS; depth++) {
        const char *obstacle = obstacle_in(path, &is_script);

        if (obstacle)
            error(0, 0, "%s %s, so libkmem cannot be preloaded and nothing in it is checked", path,
                  obstacle);
    }
}
