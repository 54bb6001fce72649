#include "settings.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "cache.h"
#include "cpu.h"

struct kmem_settings kmem_settings;
static char **first_environment;

static const struct {
    const char *name;
    long *value;
    long fallback, low, high;
} variables[] = {
    {"SLUB_MIN_ORDER", &kmem_settings.min_order, 0, 0, MAX_PAGE_ORDER},
    {"SLUB_MAX_ORDER", &kmem_settings.max_order, SETTING_UNSET, 0, MAX_PAGE_ORDER},
    {"SLUB_MIN_OBJECTS", &kmem_settings.min_objects, 0, 0, MAX_OBJS_PER_PAGE},
    {"SLUB_ORDER_CPUS", &kmem_settings.order_cpus, 0, 1, 8192},
    {"SLAB_NOMERGE", &kmem_settings.nomerge, 0, 0, 1},
    {"SLUB_SHEAVES", &kmem_settings.sheaves, SETTING_UNSET, 0, 1},
    {"SLUB_CPU_PARTIAL", &kmem_settings.cpu_partial, SETTING_UNSET, 0, MAX_OBJS_PER_PAGE},
    {"SLAB_FREELIST_RANDOM", &kmem_settings.shuffle, 1, 0, SHUFFLE_WIDELY},
    {"SLUB_RSEQ", &kmem_settings.rseq, 1, 0, 1},
    {"SLUB_STATS", &kmem_settings.stats, 0, 0, 1},
    {"INIT_ON_ALLOC", &kmem_settings.init_on_alloc, 0, 0, 1},
    {"INIT_ON_FREE", &kmem_settings.init_on_free, 0, 0, 1},
    {"SLAB_NUMA_NODES", &kmem_settings.numa_nodes, 0, 1, MAX_NUMNODES},
    {"SLAB_RETAIN_MB", &kmem_settings.retain_mb, 48, 0, 1L << 24},
    {"SLAB_HUGE_PAGES", &kmem_settings.huge_pages, 1, 0, 1},
};

void kmem_settings_init(char **environment)
{
    first_environment = environment;
    for (size_t i = 0; i < ARRAY_SIZE(variables); i++)
        *variables[i].value = kmem_getenv_number(variables[i].name, variables[i].fallback,
                                                 variables[i].low, variables[i].high);
}

const char *kmem_getenv(const char *name)
{
    size_t length = strlen(name);

    if (getauxval(AT_SECURE))
        return NULL;
    for (char **entry = environ ? environ : first_environment; entry && *entry; entry++)
        if (!strncmp(*entry, name, length) && (*entry)[length] == '=')
            return *entry + length + 1;
    return NULL;
}

long kmem_getenv_number(const char *name, long fallback, long low, long high)
{
    const char *text = kmem_getenv(name);
    char *end;

    if (!text || !*text)
        return fallback;
    long value = strtol(text, &end, 10);
    if (!*end && value >= low && value <= high)
        return value;
    kmem_warn("%s is ignored: it must be a number from %ld to %ld", name, low, high);
    return fallback;
}

void kmem_warn(const char *format, ...)
{
    char line[256] = "kmem: ";
    size_t length = strlen(line);
    int saved = errno;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line + length, sizeof(line) - length, format, arguments);
    va_end(arguments);
    length = strlen(line);
    line[length++] = '\n';
    while (write(STDERR_FILENO, line, length) < 0 && errno == EINTR)
        continue;
    errno = saved;
}
