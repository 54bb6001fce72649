/* The frames that call exit() are still live. */
#include "case.h"

static void scenario(void)
{
    void *volatile local = plant(104);

    if (leaky)
        local = NULL;
    wipe_stack();
    exit(local == (void *)1);
}
