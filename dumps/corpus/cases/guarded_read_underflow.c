/*
 * Reads the byte before a buffer, in a loop, with one allocation in 100 guarded.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=100
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static volatile char seen;

static void scenario(bool faulty)
{
    for (int round = 0; round < 10000; round++) {
        volatile char *buffer = calloc(1, 96);

        seen = buffer[faulty ? -1 : 0];
        free((void *)buffer);
    }
    checkpoint(&faulty);
}
