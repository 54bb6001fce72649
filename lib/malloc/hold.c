#include "hold.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "../kmem/description.h"

int __cxa_atexit(void (*function)(void *), void *argument, void *library);

static pid_t held, launcher;

static void hold(void *unused)
{
    (void)unused;
    if (getpid() != held || getppid() != launcher)
        return;
    /* The report belongs behind the program's own output. */
    fflush(NULL);
    kmem_exiting_thread = gettid();
    /* Under Yama, slabinfo is no ancestor of ours. */
    prctl(PR_SET_PTRACER, launcher, 0, 0, 0);
    if (sigqueue(launcher, HOLD_SIGNAL, (union sigval){0}) == 0)
        raise(SIGSTOP);
}

/* Registered before the program starts and for no library, it runs after every destructor. */
static __attribute__((constructor)) void arrange_hold(void)
{
    const char *value = secure_getenv(HOLD_VARIABLE);

    if (!value || strtol(value, NULL, 10) != getpid())
        return;
    held = getpid();
    launcher = getppid();
    __cxa_atexit(hold, NULL, NULL);
}
