/*
 * A library that allocates in its constructor and its fork handlers. Linked with -z initfirst, it
 * starts even before libkmem, and its handlers run while libkmem holds every lock.
 */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

char *early_block;

static void allocate_widely(void)
{
    for (size_t size = 1; size < 3000000; size *= 3)
        free(memset(aligned_alloc(size % 2 ? 16 : 64, size), 1, size));
}

static __attribute__((constructor)) void start(void)
{
    early_block = strdup("early");
    pthread_atfork(allocate_widely, allocate_widely, allocate_widely);
}
