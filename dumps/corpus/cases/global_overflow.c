/*
 * Writes past an array that is not on the heap.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    static char table[20];
    char *bytes = table;

    bytes[faulty ? 20 : 19] = 0;
    checkpoint(bytes);
}
