/* glibc keeps the stack of a finished thread, with all that was on it. */
#include "case.h"

static void *body(void *arg)
{
    void *volatile local = plant(88);

    if (!leaky)
        free(local);
    return arg;
}

static void scenario(void)
{
    run_to_end(body);
}
