/*
 * Allocates the size of a pointer for the struct that it points to.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 8
 * Looks: zeros
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

struct point {
    long x, y;
};

static void scenario(bool faulty)
{
    struct point *point = malloc(faulty ? sizeof(point) : sizeof(*point)); /* allocated here */

    *point = (struct point){0};
    checkpoint(point);
    free(point);
}
