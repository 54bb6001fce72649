/*
 * Takes the length of a string that realloc has moved, once, with every allocation guarded.
 *
 * Settings: KFENCE_SAMPLE_INTERVAL=1
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *name = strdup("a name"), *longer = realloc(name, 200);
    volatile size_t length = strlen(faulty ? name : longer);

    (void)length;
    checkpoint(longer);
    free(longer);
}
