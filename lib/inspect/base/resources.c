#include "base/resources.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/util.h"

static uint64_t soft_limit(int resource)
{
    struct rlimit limit;

    return getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY ? UINT64_MAX
                                                                          : limit.rlim_cur;
}

uint64_t ss_address_space(void)
{
    return SS_MIN(soft_limit(RLIMIT_AS), (uint64_t)SIZE_MAX);
}

uint64_t ss_data_space(void)
{
    return SS_MIN(soft_limit(RLIMIT_DATA), ss_address_space());
}

/* Copies the rest of the first line that holds `key`. */
static bool find_line(const char *path, const char *key, char rest[PATH_MAX])
{
    FILE *file = fopen(path, "re");
    const char *found = NULL;

    while (file && !found && fgets(rest, PATH_MAX, file))
        found = strstr(rest, key);
    if (file)
        fclose(file);
    if (!found)
        return false;
    found += strlen(key);
    memmove(rest, found, strlen(found) + 1);
    rest[strcspn(rest, "\n")] = '\0';
    return true;
}

/* The lowest limit of this process's cgroup and those above it. "max" reads as 0. */
static uint64_t cgroup_limit(const char *key, const char *mount, const char *name)
{
    char group[PATH_MAX], path[2 * PATH_MAX], text[PATH_MAX];
    uint64_t lowest = UINT64_MAX;

    if (!find_line("/proc/self/cgroup", key, group))
        return lowest;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        snprintf(path, sizeof(path), "%s%s/%s", mount, group, name);

        uint64_t limit = find_line(path, "", text) ? strtoull(text, NULL, 10) : 0;

        if (limit)
            lowest = SS_MIN(lowest, limit);
    }
    return lowest;
}

uint64_t ss_spare_memory(void)
{
    char text[PATH_MAX];
    /* MemAvailable came with Linux 3.14. */
    bool known = find_line("/proc/meminfo", "MemAvailable:", text) ||
                 find_line("/proc/meminfo", "MemFree:", text);
    const uint64_t limits[] = {
        known ? strtoull(text, NULL, 10) << 10 : 1 << 30,
        ss_data_space(),
        cgroup_limit("0::", "/sys/fs/cgroup", "memory.max"),
        cgroup_limit(":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
    };
    uint64_t lowest = UINT64_MAX;

    for (size_t i = 0; i < SS_COUNT(limits); i++)
        lowest = SS_MIN(lowest, limits[i]);
    return lowest;
}

/* Advice on all of its pages leaves the mapping in one piece, which realloc() can still move. */
void ss_prefer_huge_pages(void *block, size_t size)
{
    size_t before = (uintptr_t)block % sysconf(_SC_PAGESIZE);

    if (block && size >= SS_HUGE_PAGE)
        madvise((char *)block - before, before + size, MADV_HUGEPAGE);
}
