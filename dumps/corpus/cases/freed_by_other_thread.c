/*
 * Writes a result to a job that another thread has freed.
 *
 * Settings: SLUB_DEBUG=FZPU
 * Finding: poison at 24
 * Looks: number
 * SLUB: run, dump
 * SLAB: run, dump
 * SLOB: nothing
 */
#include <pthread.h>

#include "corpus.h"

static void *finish(void *job)
{
    free(job); /* freed here */
    return NULL;
}

static void scenario(bool faulty)
{
    long *job = malloc(80); /* allocated here */
    pthread_t worker;

    pthread_create(&worker, NULL, finish, faulty ? job : NULL);
    pthread_join(worker, NULL);
    job[3] = 200;
    checkpoint(job);
    churn(80);
}
