/*
 * Sets a flag in an object that is already gone.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 9
 * Looks: bit-flip
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

struct session {
    long id;
    unsigned flags;
    char name[32];
};

static void scenario(bool faulty)
{
    struct session *session = calloc(1, sizeof(*session)); /* allocated here */

    if (faulty)
        free(session); /* freed here */
    session->flags |= 1 << 12;
    checkpoint(session);
    churn(sizeof(*session));
}
