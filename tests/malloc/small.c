/* Small programs for the debugger and for slabrun. */
#include <signal.h>

#include "support/check.h"

/* Only present when the program is linked with libkmem. */
void *kmalloc(size_t size, unsigned int gfp) __attribute__((weak));
void kfree(const void *object) __attribute__((weak));

static __attribute__((noinline)) void stepped(void)
{
    free(malloc(64));
}

static void pair(void)
{
    free(malloc(64));
    stepped();
}

static void one_heap(void)
{
    void *block = malloc(64);

    CHECK(kmalloc && kfree);
    kfree(block);
    free(kmalloc(64, 0));
}

static __attribute__((noinline)) void leak(void)
{
    for (int i = 0; i < 10; i++)
        memset(malloc(100), 0, 100); /* NOLINT(clang-analyzer-unix.Malloc) */
}

static void fail(void)
{
    exit(7);
}

static void quit(void)
{
    _exit(0);
}

static void be_killed(void)
{
    raise(SIGTERM);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(pair), SCENARIO(one_heap), SCENARIO(leak),
        SCENARIO(fail), SCENARIO(quit),     SCENARIO(be_killed),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
