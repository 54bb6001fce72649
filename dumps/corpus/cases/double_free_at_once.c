/*
 * Frees a block twice in a row, with no debugging.
 *
 * Settings: none
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    void *first = malloc(200), *second = malloc(200);

    free(first);
    free(faulty ? first : second);
    checkpoint(first);
}
