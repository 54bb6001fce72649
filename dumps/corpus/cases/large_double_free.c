/*
 * Frees twice a block that is too large for any cache.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *first = malloc(300000), *second = malloc(300000);

    free(first);
    free(faulty ? first : second);
    checkpoint(first);
}
