/*
 * Fills a buffer with a length that runs across three slots, and over its own tracks.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 64
 * Looks: fill
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run, dump
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *buffers[64], *lowest = NULL;

    for (int i = 0; i < 64; i++) {
        buffers[i] = malloc(64);
        if (!lowest || buffers[i] < lowest)
            lowest = buffers[i];
    }
    memset(lowest, 'A', faulty ? 450 : 64);
    checkpoint(lowest);
    for (int i = 0; i < 64; i++)
        free(buffers[i]);
}
