/*
 * Stores a length in front of a buffer that has no room for one.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-left at -8
 * Looks: number
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run, dump
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    long *block = malloc(64); /* allocated here */
    long *data = faulty ? block : block + 1;

    data[-1] = 56;
    checkpoint(block);
    free(block);
}
