/*
 * Branches on memory that was never written.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    int *options = faulty ? malloc(64) : calloc(1, 64);

    if (options[8] == 1)
        options[9] = 1;
    checkpoint(options);
    free(options);
}
