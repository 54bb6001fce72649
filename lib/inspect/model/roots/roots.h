/* The memory outside the heap that can hold pointers. Each host has an adapter that lists it. */
#ifndef SS_MODEL_ROOTS_ROOTS_H
#define SS_MODEL_ROOTS_ROOTS_H

#include "model/roots/blocks.h"

enum {
    SS_ROOT_PIECE = 1 << 18 /* no root is larger, so that threads share the work evenly */
};

enum ss_root_kind {
    SS_ROOT_GLOBAL,
    SS_ROOT_STACK,
    SS_ROOT_REGISTER,
    SS_ROOT_TLS,
    SS_ROOT_MAPPING, /* from mmap or vmalloc */
    SS_ROOT_PAGES,   /* straight from a kernel's page allocator, or set aside at boot */
    SS_ROOT_DESCRIPTOR,
    SS_ROOT_KINDS
};

struct ss_root {
    uint64_t start, bytes; /* for registers, a range of thread->registers in bytes */
    enum ss_root_kind kind;
    bool optional;                  /* a sound dump may lack it */
    bool holds_objects;             /* set by the scan */
    int64_t owner;                  /* the thread, task or CPU of a stack, TLS or register */
    const struct ss_thread *thread; /* of registers */
    char task[16];                  /* the name of a kernel stack's task; target text */
};

struct ss_roots {
    struct ss_heap *heap;
    const struct ss_blocks *blocks;
    SS_VEC(struct ss_root) list;
};

/* These fail only when memory runs out. The range is trimmed to whole aligned words. */
bool ss_add_root(struct ss_roots *roots, struct ss_root like, uint64_t start, uint64_t end);
bool ss_add_registers(struct ss_roots *roots, const struct ss_thread *thread, size_t count);

/* "stack", and as a phrase "thread-local data". */
const char *ss_root_name(enum ss_root_kind kind);
const char *ss_root_phrase(enum ss_root_kind kind);

bool ss_find_process_roots(struct ss_roots *roots);
bool ss_find_kernel_roots(struct ss_roots *roots);

/* `address` is that of the first word. Returns false to stop. */
typedef bool ss_words_fn(void *arg, uint64_t address, const uint8_t *words, size_t bytes);

/*
 * Visits what can be read of a range, and adds the rest to *missing. `scratch` has room for
 * SS_ROOT_PIECE bytes. False if the visitor stopped it.
 */
bool ss_each_readable(struct ss_source *source, const struct ss_root *range, uint8_t *scratch,
                      uint64_t *missing, ss_words_fn *visit, void *arg);

#endif
