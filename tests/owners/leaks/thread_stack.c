/* A sleeping thread has the pointer in a live frame, or only in one that has returned. */
#include "case.h"

static OPAQUE void hold(void)
{
    void *volatile frame[2048] = {plant(120)};

    if (!leaky)
        settle();
    (void)frame[0];
}

static OPAQUE void hold_deep(void)
{
    volatile char gap[65536];

    gap[0] = 0;
    hold();
    (void)gap[0];
}

static void *body(void *arg)
{
    (void)arg;
    hold_deep();
    wipe_stack();
    return settle();
}

static void scenario(void)
{
    start(body);
}
