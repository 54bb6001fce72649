/* The allocator at the system's limits, and memory going back. */
#include <errno.h>
#include <malloc.h>

#include "support/check.h"

#define MB (1L << 20)

static long resident(void)
{
    char text[64];
    FILE *file = fopen("/proc/self/statm", "r");

    CHECK(file && fgets(text, sizeof(text), file));
    fclose(file);
    return strtol(strchr(text, ' '), NULL, 10) * getpagesize();
}

static long mappings(void)
{
    FILE *file = fopen("/proc/self/maps", "r");
    long lines = 0;

    CHECK(file);
    for (int c; (c = getc(file)) != EOF;)
        lines += c == '\n';
    fclose(file);
    return lines;
}

/* Under ulimit -v: what one size has freed must serve the next. */
static void fill_and_recover(void)
{
    static const size_t sizes[] = {5 * MB, 200000, 256, 20000, 150 * MB};

    for (size_t i = 0; i < COUNT(sizes); i++) {
        void **head = NULL, **block;
        size_t total = 0;

        for (errno = 0; (block = malloc(sizes[i])); head = block, total += sizes[i])
            *block = head;
        CHECK(errno == ENOMEM);
        dprintf(STDOUT_FILENO, "%zu MB in blocks of %zu\n", total / MB, sizes[i]);
        CHECK(total >= 128 * MB && total < 256 * MB);
        for (; head; head = block) {
            block = *head;
            free(head);
        }
    }
}

static void many_blocks(size_t size)
{
    static void *blocks[150000];

    for (size_t i = 0; i < COUNT(blocks); i++)
        CHECK((blocks[i] = malloc(size)));
    for (size_t i = 0; i < COUNT(blocks); i += 2)
        free(blocks[i]);
    CHECK(mappings() < 20000);
    for (size_t i = 0; i < COUNT(blocks); i += 2)
        CHECK((blocks[i] = malloc(size)));
    for (size_t i = 0; i < COUNT(blocks); i++)
        free(blocks[i]);
    CHECK(mappings() < 20000);
}

static void many_large_blocks(void)
{
    many_blocks(140000);
}

static void many_mapped_blocks(void)
{
    many_blocks(MB + 1);
}

/* Frees a gigabyte of blocks in random order. */
static void gigabyte_goes_back(size_t low, size_t high)
{
    size_t count = 1024 * MB / ((low + high) / 2);
    char **blocks = memset(malloc(count * sizeof(*blocks)), 1, count * sizeof(*blocks));
    long before = resident();
    uint64_t seed = 1;

    for (size_t i = 0; i < count; i++) {
        size_t size = low + random_below(&seed, high - low);

        blocks[i] = malloc(size);
        for (size_t at = 0; at < size; at += 4096)
            blocks[i][at] = 1;
    }
    long grown = resident() - before;
    while (count) {
        size_t i = random_below(&seed, count);

        free(blocks[i]);
        blocks[i] = blocks[--count];
    }
    long kept = resident() - before;
    printf("%ld MB of %ld MB stay\n", kept / MB, grown / MB);
    CHECK(grown > 900 * MB && kept < grown / 10);
    malloc_trim(0);
    CHECK(resident() - before < 8 * MB);
    free(blocks);
}

static void small_blocks_go_back(void)
{
    gigabyte_goes_back(16, 2000);
}

static void medium_blocks_go_back(void)
{
    gigabyte_goes_back(2000, 60000);
}

static void large_blocks_go_back(void)
{
    gigabyte_goes_back(40000, 4 * MB);
}

static void untouched_memory_stays_free(void)
{
    long before = resident();
    char *block = calloc(1, 512 * MB);

    block[MB] = 1;
    block = realloc(block, 900 * MB);
    CHECK(block && block[MB] == 1 && resident() - before < 16 * MB);
    free(block);
}

static void hold_ten_megabytes(void)
{
    uint64_t seed = 1;

    for (size_t total = 0, size; total < 10 * MB; total += size) {
        size = 1 + random_below(&seed, (size_t)16 << random_below(&seed, 13));
        memset(malloc(size), 1, size);
    }
    puts("ready");
    fflush(stdout);
    getchar();
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(fill_and_recover),
        SCENARIO(many_large_blocks),
        SCENARIO(many_mapped_blocks),
        SCENARIO(small_blocks_go_back),
        SCENARIO(medium_blocks_go_back),
        SCENARIO(large_blocks_go_back),
        SCENARIO(untouched_memory_stays_free),
        SCENARIO(hold_ten_megabytes),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
