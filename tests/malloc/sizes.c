/* Uses blocks of many sizes correctly and to their last byte, and waits with half of them live. */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    COUNT = 1500
};

static void *filled(void *block, size_t size)
{
    if (!block)
        abort();
    return memset(block, (int)size, size);
}

int main(void)
{
    static void *blocks[COUNT];

    for (size_t i = 0; i < COUNT; i++) {
        size_t size = i < 600 ? i : (i - 600) * 41, resized = size / 2 + i % 5 * size / 4 + 1;

        blocks[i] = filled(i % 7 ? malloc(size) : memalign(16 << i % 9, size), size);
        if (i % 3 == 0)
            blocks[i] = filled(realloc(blocks[i], resized), resized);
        if (i % 2)
            free(blocks[i / 2 * 2]);
    }
    puts("ready");
    fflush(stdout);
    getchar();
    for (size_t i = 1; i < COUNT; i += 2)
        free(blocks[i]);
    return 0;
}
