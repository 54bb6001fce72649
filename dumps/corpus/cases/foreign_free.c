/*
 * Frees a default value that was never allocated.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: run
 * SLAB: run
 * SLOB: run
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    static char fallback[64] = "default";
    char *setting = faulty ? fallback : strdup(fallback);

    free(setting);
    checkpoint(setting);
}
