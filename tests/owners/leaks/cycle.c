/* Two blocks hold each other, and a third holds only itself. */
#include "case.h"

static void *volatile kept[2];

static void scenario(void)
{
    void **one = plant(64), **other = plant(64), **alone = plant(40);

    *one = other;
    *other = one;
    *alone = alone;
    kept[0] = leaky ? NULL : one;
    kept[1] = leaky ? NULL : alone;
}
