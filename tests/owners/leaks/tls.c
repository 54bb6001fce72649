/* Thread-local pointers hold their blocks for as long as the thread lives. */
#include "case.h"

static __thread void *volatile mine;

static void *body(void *arg)
{
    mine = plant(56);
    wipe_stack();
    return leaky ? arg : settle();
}

static void scenario(void)
{
    mine = plant(300);
    (leaky ? run_to_end : start)(body);
}
