/*
 * Reads a member of an object that was freed.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    volatile long *account = calloc(4, sizeof(*account));

    if (faulty)
        free((void *)account);
    (void)account[2];
    checkpoint((void *)account);
    churn(4 * sizeof(*account));
}
