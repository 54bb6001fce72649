/* Small programs for the debugger and for slabrun. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/wait.h>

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

static void drop_root(void)
{
    CHECK(setgid(65534) == 0 && setuid(65534) == 0);
}

static void leave_root(void)
{
    CHECK(chroot(".") == 0);
}

static void leave_network(void)
{
    CHECK(unshare(CLONE_NEWNET) == 0);
}

static void close_all(void)
{
    closefrom(0);
    clearenv();
}

static void become_daemon(void)
{
    CHECK(daemon(1, 1) == 0);
    usleep(100000);
}

/* The child runs the scenarios that follow. */
static void in_child(void)
{
    int status;

    if (fork())
        exit(wait(&status) < 0 || status);
}

static void *churn(void *seed)
{
    void *blocks[500] = {0};

    for (uint64_t state = (uintptr_t)seed;;) {
        void **block = &blocks[random_below(&state, COUNT(blocks))];

        free(*block);
        *block = malloc(random_below(&state, 3000));
    }
    return NULL;
}

static void leave_threads_busy(void)
{
    pthread_t thread;

    for (uintptr_t i = 0; i < 3; i++)
        CHECK(pthread_create(&thread, NULL, churn, (void *)i) == 0);
    usleep(20000);
}

static char *volatile kept;

static void overflow_kept(void)
{
    kept = malloc(12);
    kept[12] = 1;
}

static void write_after_free(void)
{
    kept = malloc(200);
    free(kept);
    kept[8] = 1; /* NOLINT(clang-analyzer-unix.Malloc) */
}

static void hold_large_blocks(void)
{
    static void *volatile blocks[30];

    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = malloc(i < 25 ? 64 << 10 : 8 << 20);
    CHECK(write(STDOUT_FILENO, "ready\n", 6) == 6);
    pause();
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(pair),
        SCENARIO(one_heap),
        SCENARIO(leak),
        SCENARIO(fail),
        SCENARIO(quit),
        SCENARIO(be_killed),
        SCENARIO(drop_root),
        SCENARIO(leave_root),
        SCENARIO(leave_network),
        SCENARIO(close_all),
        SCENARIO(become_daemon),
        SCENARIO(in_child),
        SCENARIO(leave_threads_busy),
        SCENARIO(overflow_kept),
        SCENARIO(write_after_free),
        SCENARIO(hold_large_blocks),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
