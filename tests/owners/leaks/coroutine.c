/* A suspended coroutine has the pointer on its stack, which is itself a block. */
#include <ucontext.h>

#include "case.h"

enum {
    STACK = 65536
};

static ucontext_t caller;
static ucontext_t *volatile coroutine;

static void body(void)
{
    void *volatile local = plant(136);

    swapcontext(coroutine, &caller);
    free(local);
}

static void scenario(void)
{
    coroutine = plant(2 * STACK);
    getcontext(coroutine);
    coroutine->uc_stack = (stack_t){.ss_sp = (char *)coroutine + STACK, .ss_size = STACK};
    makecontext(coroutine, body, 0);
    swapcontext(&caller, coroutine);
    explicit_bzero(&caller, sizeof(caller));
    if (leaky)
        coroutine = NULL;
}
