/* Bad accesses for guard pages to catch, and handlers of SIGSEGV that must not notice them. */
#include <setjmp.h>
#include <signal.h>
#include <slabscope/kmem.h>

#include "support/check.h"

#define FRAME __attribute__((noinline))
#define ROUNDS 1000000

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the bugs are the point */
static char *volatile sink;

static FRAME char *make(size_t size)
{
    return sink = calloc(1, size);
}

static FRAME void drop(char *block)
{
    free(block);
    sink = NULL;
}

static FRAME char peek(const volatile char *at)
{
    return *at;
}

static FRAME void poke(volatile char *at)
{
    *at = 1;
}

static void read_at(long offset)
{
    for (int i = 0; i < ROUNDS; i++) {
        char *block = make(64);

        peek(block + offset);
        drop(block);
    }
}

static void read_past_end(void)
{
    read_at(64);
}

static void read_before_start(void)
{
    read_at(-1);
}

static void read_after_free(void)
{
    for (int i = 0; i < ROUNDS; i++) {
        char *block = make(64);

        drop(block);
        peek(block + 8);
    }
}

static void write_after_free(void)
{
    char *block = make(64);

    drop(block);
    poke(block + 8);
}

static void read_after_realloc(void)
{
    char *block = make(64);

    sink = realloc(block, 60);
    peek(block);
}

static void write_into_slack(void)
{
    poke(make(60) + 60);
}

static void free_it(void)
{
    drop(sink);
}

static void free_twice(void)
{
    char *block = make(64);

    drop(block);
    drop(block);
}

static void free_interior(void)
{
    drop(make(64) + 8);
}

static void construct(void *object)
{
    memset(object, 7, 128);
}

static void use_cache(void)
{
    struct kmem_cache *cache = kmem_cache_create("pear", 128, 64, 0, construct);
    char *kept = kmem_cache_alloc(cache, GFP_KERNEL), *freed = kmem_cache_alloc(cache, GFP_KERNEL);

    CHECK(holds_only(kept, 128, 7) && (uintptr_t)kept % 64 == 0 && ksize(kept) == 128);
    kmem_cache_free(cache, freed);
    kmem_cache_destroy(cache);
    peek(freed);
}

/* Enough long-lived objects to fill the pool many times. */
static void hoard(void)
{
    static void *volatile kept[20000];

    for (size_t i = 0; i < COUNT(kept); i++)
        kept[i] = malloc(32);
}

static void wait_for_reader(void)
{
    char *live = make(100), *freed = make(200);

    drop(freed);
    dprintf(STDOUT_FILENO, "%p %p\n", (void *)live, (void *)freed);
    CHECK(read(STDIN_FILENO, live, 1) >= 0);
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

static struct sigaction before;
static sigjmp_buf recovery;
static volatile sig_atomic_t handled;

static void recover(int number, siginfo_t *info, void *context)
{
    CHECK(number == SIGSEGV && info->si_addr == (void *)8 && context);
    handled++;
    siglongjmp(recovery, 1);
}

/* As crash reporters do: say something, and pass the signal on. */
static void chain(int number, siginfo_t *info, void *context)
{
    CHECK(write(STDERR_FILENO, "crashed\n", 8) == 8 && !handled++);
    sigaction(SIGSEGV, &before, NULL);
    if (before.sa_flags & SA_SIGINFO)
        before.sa_sigaction(number, info, context);
}

static void install(void (*handler)(int, siginfo_t *, void *))
{
    static char small_stack[16 << 10];
    size_t size = sysconf(_SC_MINSIGSTKSZ) + 2048;

    drop(make(1));
    CHECK(size <= sizeof(small_stack));
    CHECK(sigaltstack(&(stack_t){.ss_sp = small_stack, .ss_size = size}, NULL) == 0);
    sigaction(SIGSEGV,
              &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_ONSTACK},
              &before);
    drop(make(1));
}

static void crash(void)
{
    sink = (char *)8;
    peek(sink);
}

static void recover_from_crash(void)
{
    install(recover);
    if (!sigsetjmp(recovery, 1))
        crash();
    CHECK(handled == 1);
}

static void install_reporter(void)
{
    install(chain);
}

static void remove_handler(void)
{
    sigaction(SIGSEGV, &before, NULL);
    drop(make(1));
}

static void be_sent_the_signal(void)
{
    drop(make(1));
    raise(SIGSEGV);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(read_past_end),
        SCENARIO(read_before_start),
        SCENARIO(read_after_free),
        SCENARIO(write_after_free),
        SCENARIO(read_after_realloc),
        SCENARIO(write_into_slack),
        SCENARIO(free_it),
        SCENARIO(free_twice),
        SCENARIO(free_interior),
        SCENARIO(use_cache),
        SCENARIO(hoard),
        SCENARIO(wait_for_reader),
        SCENARIO(crash),
        SCENARIO(recover_from_crash),
        SCENARIO(install_reporter),
        SCENARIO(remove_handler),
        SCENARIO(be_sent_the_signal),
    };

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
