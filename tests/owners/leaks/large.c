/* A block too large for any cache holds small ones, up to its last word. */
#include "case.h"

enum {
    WORDS = 1 << 20
};

static void **volatile table;

static void scenario(void)
{
    table = plant(WORDS * sizeof(void *));
    for (size_t i = WORDS / 8 - 1; i < WORDS; i += WORDS / 8)
        table[i] = plant(24);
    if (leaky)
        table = NULL;
}
