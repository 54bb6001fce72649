/* Holds glibc's statistics calls against what this program knows that it has allocated. */
#include <malloc.h>

#include "support/check.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

enum {
    BLOCKS = 20000,
    SIZE = 96,
    MAPPED = 8 << 20
};

static void *blocks[BLOCKS];

/* `slot` is the most that a block may take with its debugging bytes. */
static void check_growth(size_t before, size_t count, size_t slot)
{
    size_t growth = mallinfo2().uordblks - before;

    CHECK(growth >= count * SIZE && growth <= count * slot);
}

int main(int argc, char **argv)
{
    size_t before = mallinfo2().uordblks, slot = argc > 1 ? atol(argv[1]) : SIZE;
    void *mapped = malloc(MAPPED);

    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = malloc(SIZE);
    check_growth(before, BLOCKS, slot);
    for (int i = 0; i < BLOCKS; i += 2)
        free(blocks[i]);
    check_growth(before, BLOCKS / 2, slot);

    struct mallinfo2 info = mallinfo2();

    CHECK(info.hblks == 1 && info.hblkhd >= MAPPED && info.hblkhd < MAPPED + (1 << 20));
    CHECK(info.arena == info.uordblks + info.fordblks && info.fordblks >= BLOCKS / 2 * SIZE);
    CHECK((size_t)mallinfo().uordblks == info.uordblks);
    malloc_stats();
    fprintf(stderr, "truth %zu %zu\n", info.uordblks + info.hblkhd, info.hblkhd);

    setvbuf(stdout, NULL, _IONBF, 0);
    CHECK(malloc_info(0, stdout) == 0 && malloc_info(1, stdout) == -1);
    free(mapped);
    for (int i = 1; i < BLOCKS; i += 2)
        free(blocks[i]);
    check_growth(before, 0, slot);
    CHECK(mallinfo2().keepcost > 0 && malloc_trim(0) == 1);
    CHECK(mallinfo2().keepcost == 0 && malloc_trim(0) == 0);
    return 0;
}
