/* Holds the unwinder against libgcc's, in the situation that the argument names. */
#include <alloca.h>
#include <assert.h>
#include <dlfcn.h>
#include <execinfo.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>

#include "debug/stack/capture.h"
#include "debug/stack/loaded.h"
#include "debug/stack/symbol.h"
#include "support/check.h"

#define FRAME __attribute__((noinline))
#define NO_TAIL_CALL() __asm__ volatile("" ::: "memory")
#define ESCAPE(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")
#define STACK_DEPTH 16
#define OTHER_STACK (256 << 10)

static char **arguments;
static __thread struct stack_trace last;
static volatile int interruptions, short_traces;

static FRAME void capture(void)
{
    struct frame_registers here = this_frame();

    unwind_stack(&here, (uintptr_t)__builtin_return_address(0), &last);
    NO_TAIL_CALL();
}

/* Returns how many frames are missing. Entry 0 differs: each call has its own return address. */
static FRAME unsigned compare_once(void)
{
    void *truth[STACK_DEPTH];
    unsigned size = backtrace(truth, STACK_DEPTH);

    capture();
    assert(last.size <= size);
    /* The entry for an interrupted instruction is one more than its address. */
    for (unsigned i = 1; i < last.size; i++)
        assert(untagged(last.entries[i]) - (uintptr_t)truth[i] <= 1);
    return size - last.size;
}

/* The first walk reads the tables, the second the cache. */
static FRAME void compare(void)
{
    assert(compare_once() == 0);
    assert(compare_once() == 0);
}

static FRAME void descend(int depth, void (*then)(void))
{
    if (depth)
        descend(depth - 1, then);
    else
        then();
    NO_TAIL_CALL();
}

static void deep(void)
{
    descend(30, compare);
    assert(last.size == STACK_DEPTH);
}

static FRAME void large_frame(void)
{
    char bytes[100000];

    ESCAPE(bytes);
    compare();
    ESCAPE(bytes);
}

static FRAME void realigned_frame(int a, int b, int c, int d, int e, int f, int on_stack)
{
    char aligned[64] __attribute__((aligned(64)));
    char *sized = alloca(a + b + c + d + e + f);

    ESCAPE(aligned);
    ESCAPE(sized);
    large_frame();
    ESCAPE(&on_stack);
}

static FRAME void odd_frames(void)
{
    int length = (int)strlen(arguments[0]);
    char *sized = alloca(length);

    ESCAPE(sized);
    realigned_frame(length, length, length, length, length, length, length);
    NO_TAIL_CALL();
}

static int comparing(const void *left, const void *right)
{
    compare();
    return *(const int *)left - *(const int *)right;
}

static void through_libc(void)
{
    int numbers[] = {5, 3, 8, 1, 9, 2, 7, 4};

    qsort(numbers, 8, sizeof(int), comparing);
}

static void *thread_main(void *unused)
{
    odd_frames();
    return unused;
}

static void in_thread(void)
{
    pthread_t thread;

    assert(pthread_create(&thread, NULL, thread_main, NULL) == 0);
    pthread_join(thread, NULL);
}

static void on_signal(int number)
{
    if (number == SIGUSR1) {
        compare();
        return;
    }
    short_traces += compare_once() != 0;
    interruptions++;
}

static void handle(int number)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};

    sigaction(number, &action, NULL);
}

static void in_handler(void)
{
    static char stack[OTHER_STACK];

    handle(SIGUSR1);
    raise(SIGUSR1);
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}, NULL);
    raise(SIGUSR1);
}

/* Signals land anywhere in the unwinder itself, in prologues and epilogues too. */
static void interrupted(void)
{
    compare();
    handle(SIGALRM);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
    while (interruptions < 300)
        descend(3, capture);
    signal(SIGALRM, SIG_IGN);
    assert(short_traces < interruptions / 4);
}

static void on_coroutine_stack(void (*function)(void))
{
    char *stack = mmap(NULL, 2 * OTHER_STACK, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    ucontext_t home, coroutine;

    assert(mprotect(stack, OTHER_STACK, PROT_READ | PROT_WRITE) == 0);
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = OTHER_STACK};
    coroutine.uc_link = &home;
    makecontext(&coroutine, function, 0);
    swapcontext(&home, &coroutine);
}

static void in_coroutine(void)
{
    on_coroutine_stack(deep);
    on_coroutine_stack(capture);
    assert(last.size <= 2);
    compare();
}

static FRAME void smash_saved_frame_pointer(void)
{
    volatile uintptr_t *saved = __builtin_frame_address(0);
    uintptr_t good = *saved;
    const uintptr_t bad[] = {0, 8, good + 8192, good + (1UL << 30), 0x4141414141414141, -64UL};

    for (unsigned i = 0; i < sizeof(bad) / sizeof(*bad); i++) {
        *saved = bad[i];
        capture();
        *saved = good;
        assert(last.size == 2);
    }
}

static FRAME void frame_with_pointer(void)
{
    ESCAPE(alloca(strlen(arguments[0])));
    smash_saved_frame_pointer();
    NO_TAIL_CALL();
}

/* Above the coroutine's stack lies memory that is mapped and cannot be read. */
static void smashed(void)
{
    on_coroutine_stack(frame_with_pointer);
}

/* The plugins differ in the size of one frame, and are loaded at one address in turn. */
static void reloaded(void)
{
    void *first = NULL;

    compare();
    for (char **path = arguments + 2; *path; path++) {
        void *plugin = dlopen(*path, RTLD_NOW);
        void (*call)(void (*)(void)) = dlsym(plugin, "plugin_call");

        assert(call && (!first || first == call));
        first = call;
        call(compare);
        dlclose(plugin);
    }
}

static void named(void)
{
    descend(1, capture);
    for (unsigned i = 0; i < last.size; i++) {
        struct symbol symbol;

        symbol_find(last.entries[i], &symbol);
        printf("%s %s\n", symbol.image, symbol.function);
    }
}

#define TRACES 30000

static void *save_traces(void *result)
{
    depot_stack_handle_t *handles = result;

    for (unsigned n = 0; n < TRACES; n++) {
        struct stack_trace trace = {.size = 1 + n % STACK_DEPTH};

        trace.entries[n / STACK_DEPTH % trace.size] = n;
        handles[n] = stack_depot_save(&trace, SIZE_MAX);

        const struct stack_record *record = stack_depot_fetch(handles[n]);

        assert(record && record->size == trace.size);
        assert(memcmp(record->entries, trace.entries, trace.size * sizeof(uintptr_t)) == 0);
    }
    return NULL;
}

static unsigned recalled, captures;

static FRAME void recall_or_capture(void)
{
    struct frame_registers here = this_frame();
    uintptr_t caller = (uintptr_t)__builtin_return_address(0), first;
    depot_stack_handle_t handle = stack_recall(&here, caller);
    void *truth[STACK_DEPTH + 1];
    unsigned size = backtrace(truth, STACK_DEPTH + 1) - 1;

    recalled += handle != 0;
    captures++;

    const struct stack_record *record =
        stack_depot_fetch(handle ? handle : stack_capture(&here, caller, SIZE_MAX, &first));

    assert(record->size == size && !memcmp(record->entries, truth + 1, size * sizeof(*truth)));
}

static void wander(unsigned path);

static FRAME void wander_with_alloca(unsigned path, unsigned bytes)
{
    ESCAPE(alloca(bytes));
    wander(path);
    NO_TAIL_CALL();
}

/* Many paths that end at the same caller, and often at the same stack pointer. */
static FRAME void wander(unsigned path)
{
    if (path < 4) {
        recall_or_capture();
    } else if (path % 4 == 0) {
        wander(path / 4);
        ESCAPE(0);
    } else if (path % 4 == 1) {
        wander(path / 4);
        ESCAPE(1);
    } else {
        wander_with_alloca(path / 4, path % 4 * 32);
    }
    NO_TAIL_CALL();
}

static void recalling(void)
{
    uint64_t seed = 1;

    for (unsigned round = 0; round < 4000; round++)
        wander(round % 400 < 200 ? 256 + round % 7 : 64 + random_below(&seed, 960));
    assert(recalled > captures / 4 && recalled < captures);
}

/* Past its budget the depot shortens a new recursive stack, and no other. */
static void over_budget(void)
{
    struct stack_trace known = {6, {1, 2, 2, 2, 3, 4}}, recursive = {6, {1, 2, 3, 2, 3, 4}};
    struct stack_trace plain = {12, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}};
    depot_stack_handle_t handle = stack_depot_save(&known, SIZE_MAX);

    assert(stack_depot_fetch(stack_depot_save(&recursive, 64))->size == 4);
    assert(stack_depot_fetch(stack_depot_save(&plain, 1))->size == 12);
    assert(stack_depot_save(&known, 1) == handle && stack_depot_fetch(handle)->size == 6);
}

static void stored_once(void)
{
    static depot_stack_handle_t handles[2][TRACES];
    pthread_t rival;

    assert(pthread_create(&rival, NULL, save_traces, handles[0]) == 0);
    save_traces(handles[1]);
    pthread_join(rival, NULL);
    assert(memcmp(handles[0], handles[1], sizeof(handles[0])) == 0);
    assert(!stack_depot_fetch(0) && !stack_depot_fetch(0x41414141) && !stack_depot_fetch(0x10001));
}

static const struct scenario cases[] = {
    SCENARIO(deep),       SCENARIO(odd_frames),  SCENARIO(through_libc), SCENARIO(in_thread),
    SCENARIO(in_handler), SCENARIO(interrupted), SCENARIO(in_coroutine), SCENARIO(smashed),
    SCENARIO(reloaded),   SCENARIO(named),       SCENARIO(stored_once),  SCENARIO(over_budget),
    SCENARIO(recalling),
};

int main(int argc, char **argv)
{
    unwind_set_depth(STACK_DEPTH);
    arguments = argv;
    for (unsigned i = 0; argc > 1 && i < sizeof(cases) / sizeof(*cases); i++)
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    return 2;
}
