/*
 * Reads one byte past the end of a buffer, in a loop, with guard pages at their default rate.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=10000
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    for (int round = 0; round < 1000000; round++) {
        volatile char *buffer = calloc(1, 96);

        (void)buffer[faulty ? 96 : 95];
        free((void *)buffer);
    }
    checkpoint(&faulty);
}
