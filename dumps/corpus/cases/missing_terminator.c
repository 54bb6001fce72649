/*
 * Leaves no room for the zero that ends a string.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 32
 * Looks: terminator
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    const char *name = "thirty-two characters, no more..";
    char *copy = malloc(strlen(name) + !faulty); /* allocated here */

    memcpy(copy, name, strlen(name) + 1);
    checkpoint(copy);
    free(copy);
}
