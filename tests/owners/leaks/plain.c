/* Three blocks are never freed. */
#include "case.h"

static void scenario(void)
{
    for (int i = 0; i < 3; i++) {
        void *block = plant(100);

        if (!leaky)
            free(block);
    }
}
