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
    long *account = calloc(4, sizeof(*account));
    volatile long balance;

    if (faulty)
        free(account);
    balance = account[2];
    (void)balance;
    checkpoint(account);
    churn(4 * sizeof(*account));
}
