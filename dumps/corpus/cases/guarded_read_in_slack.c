/*
 * Reads one byte past the end of a buffer, where alignment keeps it from the guard page.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=100
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static volatile char seen;

static void scenario(bool faulty)
{
    for (int round = 0; round < 10000; round++) {
        volatile char *buffer = calloc(1, 100);

        seen = buffer[faulty ? 100 : 99];
        free((void *)buffer);
    }
    checkpoint(&faulty);
}
