/*
 * Reads one byte past the end of a buffer, where alignment keeps it from the guard page.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=10000
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    for (int round = 0; round < 1000000; round++) {
        volatile char *buffer = calloc(1, 100);

        (void)buffer[faulty ? 100 : 99];
        free((void *)buffer);
    }
    checkpoint(&faulty);
}
