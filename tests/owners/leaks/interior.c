/* A pointer to the last byte holds a block; one that is off by a tag bit does not. */
#include "case.h"

static volatile uintptr_t kept;

static void scenario(void)
{
    kept = (uintptr_t)plant(200) + 199 + (leaky ? 1ULL << 54 : 0);
}
