/* The only pointer lies in memory from mmap, as in a runtime with a heap of its own. */
#include <sys/mman.h>

#include "case.h"

static void scenario(void)
{
    void **arena = mmap(NULL, 1 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    arena[1000] = plant(144);
    if (leaky)
        munmap(arena, 1 << 20);
}
