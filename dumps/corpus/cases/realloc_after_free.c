/*
 * Resizes a block that was freed.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *block = malloc(100);

    if (faulty)
        free(block);
    block = realloc(block, 110);
    checkpoint(block);
    free(block);
}
