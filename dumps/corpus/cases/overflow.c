/*
 * Writes one byte past the end of a buffer.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 100
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *buffer = malloc(100); /* allocated here */

    buffer[faulty ? 100 : 99] = '!';
    checkpoint(buffer);
    free(buffer);
}
