/*
 * Writes one byte before the start of a buffer.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-left at -1
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run, dump
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *buffer = malloc(100); /* allocated here */

    buffer[faulty ? -1 : 0] = '!';
    checkpoint(buffer);
    free(buffer);
}
