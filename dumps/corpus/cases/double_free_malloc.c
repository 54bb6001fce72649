/*
 * Frees a block twice with another in between, so that it waits twice in a per-CPU array.
 *
 * Settings: none
 * Finding: duplicate
 * SLUB: dump
 * SLAB: dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    void *first = malloc(200), *second = malloc(200), *third = malloc(200);

    free(first);
    free(second);
    free(faulty ? first : third);
    checkpoint(first);
}
