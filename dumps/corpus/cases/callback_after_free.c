/*
 * Stores a function pointer in an object that is already gone.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 8
 * Looks: symbol-pointer
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

struct session {
    long id;
    void (*on_close)(bool);
    char name[32];
};

static void scenario(bool faulty)
{
    struct session *session = calloc(1, sizeof(*session)); /* allocated here */

    if (faulty)
        free(session); /* freed here */
    session->on_close = scenario;
    checkpoint(session);
    churn(sizeof(*session));
}
