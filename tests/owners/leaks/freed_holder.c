/* The only pointer lies in a block that is freed, though a global still points to that. */
#include "case.h"

static void *volatile *volatile holder;

static void scenario(void)
{
    holder = plant(256);
    holder[5] = plant(72);
    if (leaky)
        free((void *)holder);
}
