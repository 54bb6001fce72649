/* What the environment asks for. It is read once, when the library starts. */
#ifndef KMEM_SETTINGS_H
#define KMEM_SETTINGS_H

#include "base.h"

#define SETTING_UNSET (-1L)
#define SHUFFLE_WIDELY 2

struct kmem_settings {
    long min_order, max_order, min_objects, order_cpus;
    long nomerge, sheaves, cpu_partial, shuffle, rseq, stats;
    long init_on_alloc, init_on_free;
    long numa_nodes, retain_mb, huge_pages;
};

extern struct kmem_settings kmem_settings;

void kmem_settings_init(char **environment);

/* getenv that works before libc has started, and gives NULL in a set-user-ID program. */
const char *kmem_getenv(const char *name);

/* The variable as a number in [low, high]. Anything else gets a warning and `fallback`. */
long kmem_getenv_number(const char *name, long fallback, long low, long high);

/* Writes "kmem: " and a line to standard error, without allocating. */
__attribute__((format(printf, 1, 2))) void kmem_warn(const char *format, ...);

#endif
