/*
 * Asks the kernel for more bytes than the buffer holds.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: redzone-right at 50
 * Looks: zeros
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include <fcntl.h>

#include "corpus.h"

static void scenario(bool faulty)
{
    char *buffer = malloc(50); /* allocated here */

    if (read(open("/dev/zero", O_RDONLY), buffer, faulty ? 54 : 50) < 0)
        exit(EXIT_FAILURE);
    checkpoint(buffer);
    free(buffer);
}
