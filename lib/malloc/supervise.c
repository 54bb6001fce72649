/* slabrun --leaks: stays beside the program, and has it searched when it is about to end. */
#include <errno.h>
#include <error.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "hold.h"
#include "slabrun.h"

#define NOT_SEARCHED (-1)

static const int forwarded[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM};

static pid_t start_program(char **program, const sigset_t *mask)
{
    char pid[16];
    pid_t child = fork();

    if (child < 0)
        error(EXIT_USAGE, errno, "cannot start %s", program[0]);
    if (child)
        return child;
    sigprocmask(SIG_SETMASK, mask, NULL);
    snprintf(pid, sizeof(pid), "%d", getpid());
    setenv(HOLD_VARIABLE, pid, 1);
    exec_preloaded(program);
}

/* Returns the exit status of slabinfo. Its report goes to standard error. */
static int search_leaks(char **search, pid_t target, const sigset_t *mask)
{
    char pid[16], **end = search;
    int status;
    pid_t child = fork();

    if (child == 0) {
        while (*end)
            end++;
        snprintf(pid, sizeof(pid), "%d", target);
        end[0] = "--pid";
        end[1] = pid;
        sigprocmask(SIG_SETMASK, mask, NULL);
        dup2(STDERR_FILENO, STDOUT_FILENO);
        execv(search[0], search);
        error(EXIT_USAGE, errno, "cannot run %s", search[0]);
    }
    if (child < 0 || waitpid(child, &status, 0) < 0 || !WIFEXITED(status))
        return EXIT_USAGE;
    return WEXITSTATUS(status);
}

/* Ends as the program did, but leaves no second core. */
static int die_of(int number)
{
    sigset_t only;

    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    sigemptyset(&only);
    sigaddset(&only, number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    return 128 + number;
}

static int conclude(const char *name, int status, int verdict)
{
    if (WIFSIGNALED(status))
        return die_of(WTERMSIG(status));
    status = WEXITSTATUS(status);
    if (verdict == NOT_SEARCHED && status != EXIT_CANNOT_RUN && status != EXIT_NOT_FOUND)
        error(0, 0,
              "%s was not searched for leaks: it ended without calling exit, or it is static "
              "or set-user-ID",
              name);
    return !status && verdict == EXIT_LEAKS ? EXIT_LEAKS : status;
}

int run_and_search(char **program, char **search)
{
    sigset_t awaited, original;
    int verdict = NOT_SEARCHED, status;
    siginfo_t info;

    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, HOLD_SIGNAL);
    for (size_t i = 0; i < sizeof(forwarded) / sizeof(forwarded[0]); i++)
        sigaddset(&awaited, forwarded[i]);
    sigprocmask(SIG_BLOCK, &awaited, &original);
    signal(SIGCHLD, SIG_DFL);

    pid_t child = start_program(program, &original);
    for (;;) {
        int number = sigwaitinfo(&awaited, &info);

        if (number == SIGCHLD) {
            if (waitpid(child, &status, WNOHANG) == child)
                break;
        } else if (number == HOLD_SIGNAL && info.si_pid == child) {
            if (waitpid(child, &status, WUNTRACED) == child && !WIFSTOPPED(status))
                break;
            verdict = search_leaks(search, child, &original);
            kill(child, SIGCONT);
        } else if (number > 0 && info.si_code != SI_KERNEL) {
            /* What a terminal sends, it sends to the program as well. */
            kill(child, number);
        }
    }
    return conclude(program[0], status, verdict);
}
