#include "source/counters/tree.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "source/counters/snapshot.h"

enum {
    MAX_LINES = 1000000
};

static int open_folder(int root, const char *path)
{
    return path ? openat(root, path, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
}

struct ss_tree ss_tree_open(int root, const char *sysfs, const char *debugfs)
{
    return (struct ss_tree){open_folder(root, sysfs), open_folder(root, debugfs)};
}

void ss_tree_close(struct ss_tree *tree)
{
    if (tree->sysfs >= 0)
        close(tree->sysfs);
    if (tree->debugfs >= 0)
        close(tree->debugfs);
    *tree = (struct ss_tree){-1, -1};
}

static bool visit_entry(int dir, const struct dirent *found, ss_tree_fn *visit, void *arg)
{
    unsigned type = found->d_type;
    char target[PATH_MAX];
    struct stat status;

    if (type == DT_UNKNOWN && !fstatat(dir, found->d_name, &status, AT_SYMLINK_NOFOLLOW))
        type = IFTODT(status.st_mode);
    if (found->d_name[0] == '.' || (type != DT_DIR && type != DT_LNK))
        return true;
    if (type == DT_DIR)
        return visit(arg, found->d_name, NULL);
    ssize_t size = readlinkat(dir, found->d_name, target, sizeof(target) - 1);

    if (size < 0)
        return true; /* its cache was destroyed just now */
    target[size] = '\0';
    return visit(arg, found->d_name, basename(target));
}

static bool list_copy(const json_t *copy, ss_tree_fn *visit, void *arg)
{
    const char *name;
    json_t *entry;

    json_object_foreach((json_t *)copy, name, entry)
        if (!visit(arg, name, json_string_value(entry)))
            return false;
    return true;
}

bool ss_tree_list(const struct ss_tree *tree, struct ss_log *log, ss_tree_fn *visit, void *arg)
{
    if (tree->copy)
        return list_copy(tree->copy, visit, arg);
    int fd = openat(tree->sysfs, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    const struct dirent *found;
    bool good = true;

    if (!listing) {
        ss_set_error(log, "cannot list the caches of sysfs: %s", strerror(errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    while (good && (found = readdir(listing)))
        good = visit_entry(tree->sysfs, found, visit, arg);
    closedir(listing);
    return good;
}

static int open_file(int dir, const char *folder, const char *file, int flags)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/%s", folder, file);
    return dir < 0 ? -1 : openat(dir, path, flags | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

static const char *copied_text(const struct ss_tree *tree, const char *folder, const char *file)
{
    return json_string_value(json_object_get(json_object_get(tree->copy, folder), file));
}

int ss_tree_read(const struct ss_tree *tree, const char *folder, const char *file,
                 char text[SS_MAX_SYSFS_FILE])
{
    if (tree->copy) {
        const char *copied = copied_text(tree, folder, file);

        snprintf(text, SS_MAX_SYSFS_FILE, "%s", copied ? copied : "");
        return copied ? 0 : ENOENT;
    }
    int fd = open_file(tree->sysfs, folder, file, O_RDONLY);
    ssize_t size = fd < 0 ? -1 : read(fd, text, SS_MAX_SYSFS_FILE - 1);
    int error = size < 0 ? errno : 0;

    if (fd >= 0)
        close(fd);
    text[SS_MAX(size, 0)] = '\0';
    return error;
}

int ss_tree_write(const struct ss_tree *tree, const char *folder, const char *file,
                  const char *text)
{
    int fd = open_file(tree->sysfs, folder, file, O_WRONLY);
    int error = fd < 0 || write(fd, text, strlen(text)) < 0 ? errno : 0;

    if (fd >= 0)
        close(fd);
    return error;
}

static FILE *open_lines(const struct ss_tree *tree, const char *folder, const char *file)
{
    const char *copied = copied_text(tree, folder, file);

    if (copied)
        return *copied ? fmemopen((void *)copied, strlen(copied), "r") : NULL;
    int fd = open_file(tree->debugfs, folder, file, O_RDONLY);

    if (fd < 0)
        fd = open_file(tree->sysfs, folder, file, O_RDONLY);
    FILE *in = fd >= 0 ? fdopen(fd, "r") : NULL;

    if (fd >= 0 && !in)
        close(fd);
    return in;
}

json_t *ss_tree_lines(const struct ss_tree *tree, const char *folder, const char *file)
{
    FILE *in = folder ? open_lines(tree, folder, file) : NULL;
    json_t *lines = NULL;
    char line[SS_MAX_NAME];

    while (in && json_array_size(lines) < MAX_LINES && fgets(line, sizeof(line), in)) {
        line[strcspn(line, "\n")] = '\0';
        lines = lines ? lines : json_array();
        ss_push(lines, ss_json_shown(line));
    }
    if (in)
        fclose(in);
    return lines;
}

/* alloc_calls and free_calls are long, and go to the readers of text. */
const char *ss_path_in_tree(const char *path)
{
    static const char top[] = "kernel/slab/";
    const char *found = strstr(path, top);

    return found && (found == path || found[-1] == '/') && !strstr(found, "_calls")
               ? found + strlen(top)
               : NULL;
}

bool ss_tree_copy(json_t **copy, const char *path, const char *target, bool is_folder,
                  const char *text)
{
    char name[NAME_MAX + 1];
    size_t length = strcspn(path, "/");
    const char *file = path + length + !!path[length];

    if (!length || length > NAME_MAX || *path == '.' || strchr(file, '/') ||
        (!*file && !target && !is_folder))
        return true;
    snprintf(name, sizeof(name), "%.*s", (int)length, path);
    const char *key = SS_SHOW(name);

    *copy = *copy ? *copy : json_object();
    if (target && !*file)
        return ss_put(*copy, key, ss_json_shown(basename(target)));
    if (!json_is_object(json_object_get(*copy, key)) && !ss_put(*copy, key, json_object()))
        return false;
    return !*file || ss_put(json_object_get(*copy, key), SS_SHOW(file), json_string_nocheck(text));
}
