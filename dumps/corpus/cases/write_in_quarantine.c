/*
 * Writes through a stale pointer, while the quarantine keeps the slot from a new owner.
 *
 * Settings: SLUB_DEBUG=FZPU KMEM_QUARANTINE=1M
 * Finding: poison at 16
 * Looks: number
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    long *timer = malloc(72); /* allocated here */

    if (faulty)
        free(timer); /* freed here */
    churn(72);
    timer[2] = 1000;
    checkpoint(timer);
    for (int i = 0; i < 50; i++)
        churn(72);
}
