/*
 * Formats a path that is longer than its buffer.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 20
 * Looks: text
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *path = malloc(20); /* allocated here */

    sprintf(path, "/var/log/%s.log", faulty ? "accounting-db" : "db");
    checkpoint(path);
    free(path);
}
