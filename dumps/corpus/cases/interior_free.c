/*
 * Frees a pointer that was advanced into its block.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *text = strdup("key=value");

    free(faulty ? strchr(text, '=') + 1 : text);
    checkpoint(text);
}
