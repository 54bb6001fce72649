/*
 * Frees a block again after many others were freed.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    void *blocks[100];

    for (int i = 0; i < 100; i++)
        blocks[i] = malloc(48);
    for (int i = 0; i < 99; i++)
        free(blocks[i]);
    free(blocks[faulty ? 50 : 99]);
    checkpoint(blocks[50]);
}
