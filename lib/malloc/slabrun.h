/* What the files of slabrun share. */
#ifndef SLABRUN_H
#define SLABRUN_H

#include <signal.h>
#include <stdbool.h>

#include "hold.h"

/* The first three are slabinfo's too, and the last two are what a shell gives. */
enum {
    EXIT_FOUND = 1,
    EXIT_USAGE = 2,
    EXIT_UNCHECKED = 3,
    EXIT_CANNOT_RUN = 126,
    EXIT_NOT_FOUND = 127
};

struct process {
    pid_t pid;
    bool searched;
    char name[16];
};

/* What --leaks was asked for, and what it has seen. */
struct search {
    char *slabinfo;
    char **suppressions; /* as options, with NULL at the end */
    bool children;
    sigset_t mask; /* for the programs that it starts */

    pid_t program;
    struct process *processes;
    size_t count, heard, searched; /* that have started; that called exit; that had a heap */
    bool found, incomplete, had_children;
    char unmatched[sizeof(((struct hold_message *)0)->unmatched)]; /* in every process */
};

/* slabrun.c: replaces this process with the program, on libkmem. */
_Noreturn void exec_preloaded(char **program);

/* program.c: says so if the loader is going to preload nothing into a program. */
void warn_unless_preloadable(const char *name);

/* supervise.c: runs the program as a child, and returns the status to exit with. */
int run_and_search(char **program, struct search *search);

/* search.c */
void hear_from(struct search *search, pid_t pid, const struct hold_message *message);
/* Says what was not searched. Returns what becomes of a status of 0. */
int sum_up(const struct search *search, const char *program);

/* family.c */
struct process_status {
    char name[16];
    pid_t parent;
    bool reaped_children;
};

struct process_status status_of(pid_t pid);
bool is_descendant(pid_t pid);
/* The children that a shell started before it became slabrun are none of the program's. */
void disown_children(void);
bool is_disowned(pid_t pid);
bool has_children(void);

/* demangle.c: prints a report of libkmem's on standard error, and returns the status. */
int print_report(const char *text);

#endif
