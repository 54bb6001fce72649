/*
 * Reads a member of an object that was freed, in a loop, with guard pages at their default rate.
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
        volatile long *account = calloc(4, sizeof(*account));

        if (faulty)
            free((void *)account);
        (void)account[2];
        if (!faulty)
            free((void *)account);
    }
    checkpoint(&faulty);
}
