/* A library for plugin_user.c. Built under two names, both builds have the same layout. */
#include <stdlib.h>
#include <string.h>

void *NAME(size_t size)
{
    return memset(malloc(size), 0, size);
}

void *grow(void *block)
{
    free(strdup("libc allocates this with the program's malloc"));
    return realloc(block, 4000);
}
