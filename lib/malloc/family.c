/* What /proc says of the processes under slabrun, which adopts all their orphans. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "slabrun.h"

enum {
    MAX_DISOWNED = 256,
    MAX_GENERATIONS = 4096
};

static pid_t disowned[MAX_DISOWNED];

struct process_status status_of(pid_t pid)
{
    struct process_status status = {.name = "?"};
    char path[32], line[512] = "";
    unsigned long faults_of_children = 0;

    snprintf(path, sizeof(path), "/proc/%d/stat", pid);

    FILE *file = fopen(path, "re");

    if (!file)
        return status;
    line[fread(line, 1, sizeof(line) - 1, file)] = '\0';
    fclose(file);

    /* The name may hold any character, brackets too. */
    const char *name = strchr(line, '('), *end = strrchr(line, ')');

    if (!name || !end ||
        sscanf(end, ") %*c %d %*d %*d %*d %*d %*u %*u %lu", &status.parent, &faults_of_children) !=
            2)
        return status;
    for (size_t i = 0; i < sizeof(status.name) - 1 && ++name < end; i++)
        status.name[i] = *name >= ' ' && *name <= '~' ? *name : '?';
    status.reaped_children = faults_of_children;
    return status;
}

bool is_descendant(pid_t pid)
{
    for (int generation = 0; pid > 0 && generation < MAX_GENERATIONS; generation++) {
        pid = status_of(pid).parent;
        if (pid == getpid())
            return true;
    }
    return false;
}

bool is_disowned(pid_t pid)
{
    for (size_t i = 0; i < MAX_DISOWNED; i++)
        if (disowned[i] == pid)
            return true;
    return false;
}

/* Lists the children that are not disowned, up to `room` of them. */
static size_t list_children(pid_t *children, size_t room)
{
    char path[64];
    size_t count = 0;

    snprintf(path, sizeof(path), "/proc/self/task/%d/children", getpid());

    FILE *file = fopen(path, "re");

    for (pid_t pid; file && count < room && fscanf(file, "%d", &pid) == 1;)
        if (!is_disowned(pid))
            children[count++] = pid;
    if (file)
        fclose(file);
    return count;
}

void disown_children(void)
{
    list_children(disowned, MAX_DISOWNED);
}

bool has_children(void)
{
    return list_children(&(pid_t){0}, 1);
}
