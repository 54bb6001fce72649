/*
 * Writes past a block that is too large for any cache.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 300000
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run, dump
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *image = malloc(300000); /* allocated here */

    image[faulty ? 300000 : 299999] = 1;
    checkpoint(image);
    free(image);
}
