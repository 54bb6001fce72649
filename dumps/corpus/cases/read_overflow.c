/*
 * Reads one byte past the end of a buffer.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *buffer = calloc(1, 100);
    volatile char last = buffer[faulty ? 100 : 99];

    (void)last;
    checkpoint(buffer);
    free(buffer);
}
