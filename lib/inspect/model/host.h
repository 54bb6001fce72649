/*
 * What differs between Linux and libkmem: how an address leads to its slab, where per-CPU data
 * lies, how a stack is stored. Everything above this interface is the same for both.
 */
#ifndef SS_MODEL_HOST_H
#define SS_MODEL_HOST_H

#include "knowledge/symbols.h"
#include "knowledge/types.h"
#include "source/source.h"

enum ss_page_kind {
    SS_PAGE_NONE,       /* no descriptor covers the address */
    SS_PAGE_UNREADABLE, /* one does, but the source lacks it */
    SS_PAGE_SLAB,
    SS_PAGE_LARGE,   /* one allocation too large for a cache */
    SS_PAGE_GUARDED, /* part of the KFENCE pool */
    SS_PAGE_FREE,
    SS_PAGE_OTHER,
};

/* A block of pages under one descriptor. */
struct ss_page {
    enum ss_page_kind kind;
    uint64_t descriptor, base, bytes;
    /* Of a large allocation, where the host knows more than base and bytes; else 0. */
    uint64_t object, object_size;
    uint64_t track;   /* the address of its alloc track */
    uint32_t redzone; /* bytes of SS_RED_LIVE behind object_size */
};

enum {
    SS_MAX_FRAMES = 64
};

/* Who last allocated or freed an object. */
struct ss_track {
    uint64_t caller, when;
    uint32_t handle; /* equal handles mean equal stacks; 0 where stacks are not shared */
    int32_t cpu, pid;
    uint32_t depth;
    uint64_t frames[SS_MAX_FRAMES]; /* return addresses, innermost first */
};

/* An object of a cache that lies outside its slabs, on a page of its own (KFENCE). */
struct ss_guarded {
    uint64_t cache, object, size;
    bool live;
    struct ss_track alloc, free;
};

/* Each returns false to stop, with the error set. `descriptor` is a copy of the whole struct. */
typedef bool ss_page_fn(void *arg, const struct ss_page *page, const void *descriptor);
typedef bool ss_alias_fn(void *arg, uint64_t cache, const char *name);
typedef bool ss_guarded_fn(void *arg, const struct ss_guarded *guarded);

struct ss_host;

struct ss_host_ops {
    /* Optional: slow work that need not hold the target, such as downloads. */
    bool (*prepare)(struct ss_host *host);
    /* Starts a reading: brings up to date what a live target changes, and sets scan_parts. */
    bool (*begin)(struct ss_host *host);
    /*
     * Visits the slabs and large allocations of one part of memory. Parts may be scanned at once
     * if the source is concurrent. Missing descriptors get a note, and set scan_incomplete.
     */
    bool (*scan)(struct ss_host *host, size_t part, ss_page_fn *visit, void *arg);
    /* The block around any address. */
    void (*page_at)(struct ss_host *host, uint64_t address, struct ss_page *page);
    /* A CPU's copy of per-CPU data; 0 if that CPU cannot exist or the place is unknown. */
    uint64_t (*percpu)(struct ss_host *host, uint64_t pointer, unsigned cpu);
    /* The frames behind a track's handle. Returns how many. */
    size_t (*stack)(struct ss_host *host, uint32_t handle, uint64_t frames[SS_MAX_FRAMES]);
    /* Every name that a cache goes by; its own may be among them. */
    bool (*aliases)(struct ss_host *host, ss_alias_fn *visit, void *arg);
    /* Optional. */
    bool (*guarded)(struct ss_host *host, ss_guarded_fn *visit, void *arg);
    /* Optional: the present in the unit of ss_track.when; `per_second` is 0 if unknown. */
    bool (*clock)(struct ss_host *host, uint64_t *now, uint64_t *per_second);
    /* How many threads or CPUs may have been inside the allocator for this cache. */
    unsigned (*busy)(struct ss_host *host, uint64_t cache);
    /* Also destroys the source, the types and the symbols. */
    void (*destroy)(struct ss_host *host);
};

struct ss_host {
    const struct ss_host_ops *ops;
    struct ss_log *log;
    struct ss_source *source;
    struct ss_types *types;
    struct ss_symbols *symbols;
    bool is_kernel;
    const char *identity;  /* the kernel's release or the program's name */
    const char *allocator; /* "slub", "slab" or "slob"; NULL lets the types decide */
    const char *slab_type; /* the descriptor's struct: "slab" or "page" */
    uint32_t page_size;    /* the unit of a slab's order */
    uint32_t cpus, nodes;  /* one past the highest number, within SS_MAX_CPUS and SS_MAX_NODES */
    uint64_t cache_list; /* &slab_caches; 0 if there is no such symbol, and slabs must lead there */
    uint64_t tag_mask;   /* bits to set in every pointer, to undo a tag */
    size_t scan_parts;
    atomic_bool scan_incomplete;
};

/* Each returns NULL with the error set. `debug_file` may be NULL. */
struct ss_host *ss_process_open_pid(struct ss_log *log, pid_t pid, const char *debug_file);
struct ss_host *ss_process_open_core(struct ss_log *log, const char *path, const char *debug_file);
struct ss_host *ss_process_open_debugger(struct ss_log *log,
                                         const struct slabscope_debugger *debugger,
                                         const char *debug_file);
struct ss_host *ss_kernel_open_running(struct ss_log *log, const char *debug_file);
struct ss_host *ss_kernel_open_dump(struct ss_log *log, const char *path, const char *debug_file);
struct ss_host *ss_kernel_open_debugger(struct ss_log *log,
                                        const struct slabscope_debugger *debugger,
                                        const char *debug_file);

#endif
