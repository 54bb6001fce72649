/*
 * Counts to the length of an array, not below it.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 40
 * Looks: number
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    int *squares = malloc(10 * sizeof(*squares)); /* allocated here */

    for (int i = 0; faulty ? i <= 10 : i < 10; i++)
        squares[i] = i * i;
    checkpoint(squares);
    free(squares);
}
