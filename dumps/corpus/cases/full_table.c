/*
 * Appends a pointer to a table that is full.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 64
 * Looks: object-pointer
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    void **table = calloc(8, sizeof(*table)); /* allocated here */

    table[faulty ? 8 : 7] = malloc(24);
    checkpoint(table);
    free(table);
}
