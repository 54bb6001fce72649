#include "source/process/procfs.h"

#include <fcntl.h>
#include <unistd.h>

FILE *ss_task_open(int folder, pid_t tid, const char *name)
{
    char path[64];

    snprintf(path, sizeof(path), "task/%d/%s", tid, name);

    int fd = openat(folder, path, O_RDONLY | O_CLOEXEC);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "r");

    if (fd >= 0 && !file)
        close(fd);
    return file;
}

static const char *value_of(const char *line, const char *key)
{
    return strncmp(line, key, strlen(key)) ? NULL : line + strlen(key);
}

struct ss_task_status ss_task_status(int folder, pid_t tid)
{
    struct ss_task_status status = {0};
    FILE *file = ss_task_open(folder, tid, "status");
    const char *value;
    char line[256];

    if (!file)
        return status;
    while (fgets(line, sizeof(line), file)) {
        if ((value = value_of(line, "State:\t")))
            status.alive = *value != 'Z' && *value != 'X';
        else if ((value = value_of(line, "TracerPid:")))
            status.tracer = strtol(value, NULL, 10);
        else if ((value = value_of(line, "Uid:")))
            status.uid = strtol(value, NULL, 10);
        else if (value_of(line, "VmSize:"))
            status.has_memory = true;
    }
    fclose(file);
    return status;
}

DIR *ss_tasks_open(int folder)
{
    int fd = openat(folder, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *tasks = fd < 0 ? NULL : fdopendir(fd);

    if (fd >= 0 && !tasks)
        close(fd);
    return tasks;
}

pid_t ss_tasks_next(DIR *tasks)
{
    if (!tasks)
        return 0;
    for (const struct dirent *entry; (entry = readdir(tasks));)
        if (*entry->d_name != '.')
            return strtol(entry->d_name, NULL, 10);
    closedir(tasks);
    return 0;
}
