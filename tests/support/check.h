/* Checks for test programs. They do not allocate, and work in any thread. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static inline _Noreturn void check_failed(const char *file, int line, const char *condition)
{
    dprintf(STDERR_FILENO, "%s:%d: failed: %s\n", file, line, condition);
    _exit(1);
}

static inline size_t random_below(uint64_t *seed, size_t bound)
{
    *seed = *seed * 6364136223846793005 + 1442695040888963407;
    return (*seed >> 32) * bound >> 32;
}

static inline bool holds_only(const void *block, size_t size, unsigned char byte)
{
    const unsigned char *bytes = block;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): the allocator has filled the block */
    return !size || (bytes[0] == byte && !memcmp(bytes, bytes + 1, size - 1));
}

struct scenario {
    const char *name;
    void (*run)(void);
};

/* clang-format off */
#define SCENARIO(function) {#function, function}
/* clang-format on */

/* Runs the scenarios that the arguments name. */
static inline int run_scenarios(const struct scenario *scenarios, size_t count, char **argv)
{
    CHECK(argv[1]);
    while (*++argv) {
        size_t i = 0;

        while (i < count && strcmp(scenarios[i].name, *argv))
            i++;
        CHECK(i < count);
        scenarios[i].run();
    }
    return 0;
}

#endif
