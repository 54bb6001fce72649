/*
 * Copies a name into a record that was freed.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 16
 * Looks: text
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include "corpus.h"

static void scenario(bool faulty)
{
    char *record = malloc(100); /* allocated here */

    if (faulty)
        free(record); /* freed here */
    memcpy(record + 16, "stale user", 10);
    checkpoint(record);
    churn(100);
}
