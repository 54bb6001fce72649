/* The address is all over the part of the stack that exit() and its handlers use again. */
#define KEEP_DEAD_FRAMES
#include "case.h"

static void scenario(void)
{
    void *volatile copies[1024], *block = plant(112);

    for (int i = 0; i < 1024; i++)
        copies[i] = block;
    if (!leaky)
        free(copies[0]);
}
