/*
 * Links a new entry behind one that is already gone.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 8
 * Looks: object-pointer
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: run
 */
#include "corpus.h"

struct session {
    long id;
    struct session *next;
    char name[32];
};

static void scenario(bool faulty)
{
    struct session *session = calloc(1, sizeof(*session)); /* allocated here */
    struct session *next = calloc(1, sizeof(*next));

    if (faulty)
        free(session); /* freed here */
    session->next = next;
    checkpoint(session);
    churn(sizeof(*session));
}
