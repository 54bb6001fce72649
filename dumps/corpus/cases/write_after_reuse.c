/*
 * Writes through a stale pointer after the slot went to a new owner.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *old = malloc(100);

    free(old);

    char *fresh = malloc(100);

    (faulty ? old : fresh)[5] = 'x';
    checkpoint(old);
    free(fresh);
}
