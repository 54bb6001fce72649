/*
 * Writes past a block that has a large alignment.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 256
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *block = aligned_alloc(256, 256); /* allocated here */

    block[faulty ? 256 : 255] = 1;
    checkpoint(block);
    free(block);
}
