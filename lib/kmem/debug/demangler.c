/*
 * A demangler needs a heap and a library, and a report can count on neither. So a report with C++
 * or Rust names is printed by another process. posix_spawn could be cancelled, and runs the
 * program's interposed functions; this starts one in the same way by itself.
 */
#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "options.h"
#include "text.h"

struct request {
    const char *string;
    bool failed;
};

static int become_demangler(void *argument)
{
    struct request *request = argument;
    const char *words[] = {"slabrun", DEMANGLER_OPTION, request->string, NULL};

    syscall(SYS_execve, debug_options.demangler, words, words + 3);
    request->failed = true;
    return 1;
}

bool print_demangled(const char *string)
{
    char stack[1024] __attribute__((aligned(16)));
    struct request request = {string};
    uint64_t all = UINT64_MAX, before;
    int status = 0;

    if (!debug_options.demangler)
        return false;
    /* Until its exec the child shares our memory, so it must run no handler. */
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof(all));

    int child =
        clone(become_demangler, stack + sizeof(stack), CLONE_VM | CLONE_VFORK | SIGCHLD, &request);

    /* The status stays 0 if the program ignores its children, or another thread was quicker. */
    if (child > 0)
        syscall(SYS_wait4, child, &status, 0, NULL);
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof(before));
    return child > 0 && !request.failed && !status;
}
