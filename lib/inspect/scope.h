/* The handle behind the public interface. */
#ifndef SS_SCOPE_H
#define SS_SCOPE_H

#include "model/heap.h"
#include "source/counters/counters.h"

struct slabscope {
    struct ss_log log;
    char *debug_file;
    bool running_kernel;
    char *name;  /* of the source, for the user: its path, or what it is */
    char *words; /* the options that open it, or NULL */

    /* A source of memory. The running kernel gets one only when an answer needs objects. */
    struct ss_host *host;
    struct ss_heap *heap;
    bool loaded, held;

    /* A source of counters, and the last table of caches from either kind of source. */
    struct ss_counters *counters;
    struct ss_census *census;
};

/*
 * Starts a reading of the heap, holding a live process if `hold` is set. A dump is loaded only
 * once. Fails, saying what to use instead, where the source has no objects.
 */
struct ss_heap *ss_scope_read(struct slabscope *scope, bool hold);
/* The index of the chosen sample. */
size_t ss_scope_sample(const struct slabscope *scope);
/* Lets a held process go on. Harmless at any time. */
void ss_scope_release(struct slabscope *scope);

#endif
