/*
 * libslabscope reads the slab heap of a Linux kernel, or of a process on libkmem, live or dumped.
 *
 * Make a handle, open one source on it, then take readings and ask for reports. A function that
 * returns false leaves its reason in slabscope_error(). A handle serves one thread at a time.
 * Structs that the library hands out only ever grow at their end.
 */
#ifndef SLABSCOPE_INSPECT_H
#define SLABSCOPE_INSPECT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Also the exit codes of slabinfo. */
enum slabscope_status {
    SLABSCOPE_CLEAN = 0,
    SLABSCOPE_FOUND = 1,      /* damage or leaks */
    SLABSCOPE_FAILED = 2,     /* see slabscope_error() */
    SLABSCOPE_INCOMPLETE = 3, /* nothing found, but the source could not be read whole */
};

struct slabscope;

const char *slabscope_version(void);
struct slabscope *slabscope_new(void);
void slabscope_free(struct slabscope *scope);

/* Errors and notes are safe to print: text from the target is escaped in them. */
const char *slabscope_error(const struct slabscope *scope);

/* What the last reading could not see or check. Returns NULL past the last note. */
const char *slabscope_note(const struct slabscope *scope, size_t index);
bool slabscope_complete(const struct slabscope *scope);

/* Called during long work, on the caller's thread. `stage` is NULL when the work has ended. */
typedef void slabscope_progress_fn(void *arg, const char *stage, uint64_t done, uint64_t total);
void slabscope_set_progress(struct slabscope *scope, slabscope_progress_fn *progress, void *arg);
/* Within that callback: its arguments as one line for the user, with the time left once known. */
const char *slabscope_progress_line(struct slabscope *scope);

/* Makes the call under way fail soon. Safe in a signal handler. */
void slabscope_cancel(struct slabscope *scope);

/* ---- Sources ---- */

/* Names the vmlinux, library or program that has the debug info. Call it before opening. */
bool slabscope_set_debug_file(struct slabscope *scope, const char *path);

bool slabscope_open_kernel(struct slabscope *scope);
bool slabscope_open_pid(struct slabscope *scope, pid_t pid);
/* A process core, an ELF vmcore or a kdump file. */
bool slabscope_open_core(struct slabscope *scope, const char *path);
/* A saved table, a kernel log, a JSON snapshot or a support bundle. "-" is standard input. */
bool slabscope_open_file(struct slabscope *scope, const char *path);
/* Either of those two, as the content tells. */
bool slabscope_open_path(struct slabscope *scope, const char *path);

struct slabscope_mapping {
    uint64_t start, end, file_offset;
    const char *path; /* NULL for anonymous memory */
    bool writable;
};

/* A stopped target that a debugger holds. The callbacks run on the caller's thread. */
struct slabscope_debugger {
    size_t size; /* sizeof(struct slabscope_debugger) */
    void *arg;
    const char *arch; /* "x86_64", "aarch64", "ppc64le", "s390x" or "riscv64" */
    bool kernel;
    /* Return how many bytes could be read. read_physical is for kernels, and may be NULL. */
    size_t (*read)(void *arg, uint64_t address, void *buffer, size_t size);
    size_t (*read_physical)(void *arg, uint64_t address, void *buffer, size_t size);
    /* A register of the thread with this index, by GDB's name for it. */
    bool (*read_register)(void *arg, size_t thread, const char *name, uint64_t *value);
    const int64_t *thread_ids;
    size_t thread_count;
    const struct slabscope_mapping *mappings; /* of a process */
    size_t mapping_count;
};

/* The struct and all that it points to must outlive the handle. */
bool slabscope_open_debugger(struct slabscope *scope, const struct slabscope_debugger *debugger);

/* Whether the source can change between readings. */
bool slabscope_is_live(const struct slabscope *scope);

/* A log holds many samples; any other source has one. Readings use the last until another is
 * chosen. */
size_t slabscope_sample_count(const struct slabscope *scope);
bool slabscope_select_sample(struct slabscope *scope, size_t index);
/* Seconds since 1970, with a time that names no zone taken as UTC; 0 if unknown. */
int64_t slabscope_sample_time(const struct slabscope *scope, size_t index);

/* ---- Caches ---- */

enum slabscope_cache_flag {
    SLABSCOPE_CHECKS = 1 << 0,
    SLABSCOPE_RED_ZONE = 1 << 1,
    SLABSCOPE_POISON = 1 << 2,
    SLABSCOPE_STORE_USER = 1 << 3,
    SLABSCOPE_TRACE = 1 << 4,
    SLABSCOPE_KMALLOC = 1 << 5,
    SLABSCOPE_HWCACHE_ALIGN = 1 << 6,
    SLABSCOPE_DMA = 1 << 7,
    SLABSCOPE_DMA32 = 1 << 8,
    SLABSCOPE_TYPESAFE_BY_RCU = 1 << 9,
    SLABSCOPE_RECLAIM_ACCOUNT = 1 << 10,
    SLABSCOPE_ACCOUNT = 1 << 11,
    SLABSCOPE_CONSTRUCTOR = 1 << 12,
};

/* Names are the target's own bytes: pass them through slabscope_escape() to show them. */
struct slabscope_cache {
    const char *name;
    const char *const *aliases; /* the other names merged into it */
    size_t alias_count;
    const char *problem; /* why the figures are partial, or NULL */
    uint64_t address;    /* of its kmem_cache, or 0 where the source has only counters */
    uint32_t flags;
    uint32_t object_size, size, align;
    uint32_t objects_per_slab, pages_per_slab;
    uint64_t slabs, active_slabs, partial_slabs, cpu_slabs;
    uint64_t total_objects, live_objects, unknown_objects;
    uint64_t bytes;
    bool exact; /* live_objects was counted slot by slot */
};

enum slabscope_depth {
    SLABSCOPE_WATCH, /* cheap counters; never stops or stalls the target */
    SLABSCOPE_EXACT, /* slot by slot where the source allows; stops a process briefly */
};

/* Takes a new reading. The caches of the one before are gone. */
bool slabscope_refresh(struct slabscope *scope, enum slabscope_depth depth);
size_t slabscope_cache_count(const struct slabscope *scope);
const struct slabscope_cache *slabscope_cache_at(const struct slabscope *scope, size_t index);

enum slabscope_total {
    SLABSCOPE_LIVE_OBJECTS,
    SLABSCOPE_OBJECTS,
    SLABSCOPE_ACTIVE_SLABS,
    SLABSCOPE_SLABS,
    SLABSCOPE_ACTIVE_CACHES,
    SLABSCOPE_CACHES,
    SLABSCOPE_LIVE_BYTES,
    SLABSCOPE_SLOT_BYTES,
    SLABSCOPE_MIN_SIZE,
    SLABSCOPE_MEAN_SIZE,
    SLABSCOPE_MAX_SIZE,
};

/*
 * A total that saved text gives above its rows, as slabtop's does. It counts the caches that were
 * cut off, too. False if the last reading had no such line.
 */
bool slabscope_stated_total(const struct slabscope *scope, enum slabscope_total total,
                            uint64_t *value);

/* Makes target text safe to print, as snprintf would: returns the length of the whole result. */
size_t slabscope_escape(char *buffer, size_t size, const char *text);

/* ---- Objects ---- */

enum slabscope_state {
    SLABSCOPE_LIVE,
    SLABSCOPE_FREE,
    SLABSCOPE_UNKNOWN
};

/* Returns false to stop. A live process is held while this runs. */
typedef bool slabscope_object_fn(void *arg, uint64_t address, enum slabscope_state state);

/* Visits every slot of the caches with this name or alias. */
bool slabscope_each_object(struct slabscope *scope, const char *cache, slabscope_object_fn *visit,
                           void *arg);

/* ---- Reports ---- */

/* Returns false to end the report. */
typedef bool slabscope_write_fn(void *arg, const char *bytes, size_t size);

/*
 * Takes a reading and writes one view of it. `options` is NULL, or keys and values in turn with
 * NULL at the end. Every view takes "format" ("text" or "json"), "pattern" (a regular expression
 * for names and aliases) and "cache" (one name, alias or address). libslabscope(3) lists the rest.
 */
enum slabscope_status slabscope_report(struct slabscope *scope, const char *view,
                                       const char *const *options, slabscope_write_fn *write,
                                       void *arg);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
