/*
 * Overflows a buffer that an inlined helper allocated.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 24
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static inline __attribute__((always_inline)) char *new_name(void)
{
    return calloc(1, 24); /* allocated here */
}

static void scenario(bool faulty)
{
    char *name = new_name();

    name[faulty ? 24 : 23] = 's';
    checkpoint(name);
    free(name);
}
