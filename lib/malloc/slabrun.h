/* What the two files of slabrun share. */
#ifndef SLABRUN_H
#define SLABRUN_H

/* The last two are what a shell gives. */
enum {
    EXIT_LEAKS = 1,
    EXIT_USAGE = 2,
    EXIT_CANNOT_RUN = 126,
    EXIT_NOT_FOUND = 127
};

/* Replaces this process with the program, on libkmem. */
_Noreturn void exec_preloaded(char **program);

/*
 * Runs the program as a child and, when it exits, the command `search` with "--pid PID" added.
 * `search` has room for those two words. Returns the status to exit with.
 */
int run_and_search(char **program, char **search);

#endif
