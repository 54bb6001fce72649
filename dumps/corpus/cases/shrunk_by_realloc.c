/*
 * Keeps using the old length of a buffer that realloc made shorter.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 119
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *line = malloc(120);

    line = realloc(line, 116); /* allocated here */
    line[faulty ? 119 : 115] = '\n';
    checkpoint(line);
    free(line);
}
