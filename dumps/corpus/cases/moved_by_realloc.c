/*
 * Writes through a pointer from before realloc moved the block.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 10
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *before = malloc(40);           /* allocated here */
    char *after = realloc(before, 4000); /* freed here */

    (faulty ? before : after)[10] = 'x';
    checkpoint(before);
    churn(40);
    free(after);
}
