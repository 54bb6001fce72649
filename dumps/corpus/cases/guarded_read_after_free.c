/*
 * Reads a member of an object that was freed, in a loop, with one allocation in 100 guarded.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=100
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static volatile long seen;

static void scenario(bool faulty)
{
    for (int round = 0; round < 10000; round++) {
        volatile long *account = calloc(4, sizeof(*account));

        if (faulty)
            free((void *)account);
        seen = account[2];
        if (!faulty)
            free((void *)account);
    }
    checkpoint(&faulty);
}
