/*
 * Clears a secret after freeing it, not before.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 0
 * Looks: zeros
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *key = malloc(32); /* allocated here */

    if (faulty)
        free(key); /* freed here */
    explicit_bzero(key, 32);
    checkpoint(key);
    churn(32);
}
