/*
 * Builds a heap of linked objects and leaks a thousand more. Under LeakSanitizer it then times
 * one scan; otherwise it waits for a reader.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    LEAKED = 1000
};

/* NOLINTNEXTLINE(readability-redundant-declaration): weak, so that one binary serves both */
int __lsan_do_recoverable_leak_check(void) __attribute__((weak));

struct node {
    struct node *left, *right;
    uint64_t data[2];
};

static void *volatile root;

static size_t pick(size_t below)
{
    static uint64_t state = 88172645463325252ULL;

    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return state % below;
}

/* "array": one table holds all. "tree" and "list": linked in an order unrelated to addresses. */
static __attribute__((noinline)) void build(const char *shape, size_t count)
{
    struct node **nodes = calloc(count, sizeof(*nodes));
    size_t fan = strcmp(shape, "tree") ? 1 : 2;

    for (size_t i = 0; i < count; i++) {
        size_t place = pick(i + 1);

        nodes[i] = nodes[place];
        nodes[place] = calloc(1, sizeof(struct node));
        if (i % (count / LEAKED) == 0)
            root = calloc(1, sizeof(struct node));
    }
    root = nodes;
    if (!strcmp(shape, "array"))
        return;
    for (size_t i = 1; i < count; i++) {
        struct node *parent = nodes[(i - 1) / fan];

        *(i % 2 ? &parent->left : &parent->right) = nodes[i];
    }
    root = nodes[0];
    free(nodes);
}

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    build(argv[1], strtoul(argv[2], NULL, 10));

    double start = now();

    if (__lsan_do_recoverable_leak_check)
        __lsan_do_recoverable_leak_check();
    printf("%f\n", now() - start);
    fflush(stdout);
    getchar();
    _Exit(0);
}
