/* The running system's cgroups, as the recorder's programs see them. */
#include <fcntl.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <unistd.h>

#include "source/events/events.h"

enum {
    FILEID_KERNFS = 0xfe
};

/* Returns the folder, and the length of its path; -1 if there is none. */
static int open_hierarchy(size_t *length)
{
    FILE *mounts = setmntent("/proc/self/mounts", "re");
    struct mntent entry;
    char line[2 * PATH_MAX];
    int folder = -1;

    while (mounts && folder < 0 && getmntent_r(mounts, &entry, line, sizeof(line))) {
        *length = strlen(entry.mnt_dir);
        if (!strcmp(entry.mnt_type, "cgroup2"))
            folder = open(entry.mnt_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    }
    if (mounts)
        endmntent(mounts);
    return folder;
}

/* A cgroup's id is also its file handle, which spares a search of the tree. */
bool ss_cgroup_path_of_id(uint64_t id, char *path, size_t size)
{
    union {
        struct file_handle head;
        char bytes[sizeof(struct file_handle) + sizeof(id)];
    } handle = {.head = {sizeof(id), FILEID_KERNFS}};
    char link[32], whole[PATH_MAX] = "";
    size_t prefix = 0;
    int hierarchy = open_hierarchy(&prefix);

    if (hierarchy < 0)
        return false;
    memcpy(handle.bytes + sizeof(handle.head), &id, sizeof(id));

    int cgroup = open_by_handle_at(hierarchy, &handle.head, O_PATH | O_CLOEXEC);

    close(hierarchy);
    if (cgroup < 0)
        return false;
    snprintf(link, sizeof(link), "/proc/self/fd/%d", cgroup);

    bool found = readlink(link, whole, sizeof(whole) - 1) >= (ssize_t)prefix;

    close(cgroup);
    if (found)
        snprintf(path, size, "%s", whole[prefix] ? whole + prefix : "/");
    return found;
}
