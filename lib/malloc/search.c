/* slabrun --leaks: runs slabinfo on each process that ends, and keeps count of what it missed. */
#include <errno.h>
#include <error.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "slabrun.h"

#define MAX_NAMES_SHOWN 8

static _Noreturn void exec_slabinfo(const struct search *search, pid_t target, bool leaks)
{
    size_t count = 0;

    while (leaks && search->suppressions[count])
        count++;

    char pid[16], **words = calloc(count + 5, sizeof(*words));

    snprintf(pid, sizeof(pid), "%d", target);
    if (words) {
        memcpy(words, (char *[]){search->slabinfo, leaks ? "--leaks" : "--validate", "--pid", pid},
               4 * sizeof(*words));
        memcpy(words + 4, search->suppressions, count * sizeof(*words));
        sigprocmask(SIG_SETMASK, &search->mask, NULL);
        unsetenv(SOCKET_VARIABLE);
        execv(words[0], words);
    }
    error(0, errno, "cannot run %s", search->slabinfo);
    _exit(EXIT_USAGE);
}

/* Returns the exit status of slabinfo. All that it prints goes to `output`. */
static int run_slabinfo(const struct search *search, pid_t target, bool leaks, int output)
{
    int status;
    pid_t child = fork();

    if (child == 0) {
        dup2(output, STDOUT_FILENO);
        dup2(output, STDERR_FILENO);
        exec_slabinfo(search, target, leaks);
    }
    if (child < 0 || waitpid(child, &status, 0) < 0 || !WIFEXITED(status))
        return EXIT_USAGE;
    return WEXITSTATUS(status);
}

static void show(int output)
{
    char bytes[4096];
    ssize_t size;

    for (off_t at = 0; (size = pread(output, bytes, sizeof(bytes), at)) > 0; at += size)
        fwrite(bytes, 1, size, stderr);
}

/* A clean result is shown only for the leaks of a single program. */
static void ask_slabinfo(struct search *search, const struct process *process, bool leaks)
{
    int output = leaks && !search->children ? -1 : memfd_create("report", MFD_CLOEXEC);
    int status = run_slabinfo(search, process->pid, leaks, output < 0 ? STDERR_FILENO : output);

    if (status && search->children)
        error(0, 0, "%s of process %d (%s):", leaks ? "leaks" : "the heap", process->pid,
              process->name);
    if (status && output >= 0)
        show(output);
    if (output >= 0)
        close(output);
    search->found |= status == EXIT_FOUND;
    search->incomplete |= status > EXIT_FOUND;
}

/* An exec or an exit comes from a known process. An id that was searched has been reused. */
static struct process *process_with(struct search *search, pid_t pid)
{
    for (size_t i = search->count; i--;)
        if (search->processes[i].pid == pid && !search->processes[i].searched)
            return &search->processes[i];
    search->processes = reallocarray(search->processes, search->count + 1, sizeof(struct process));
    if (!search->processes)
        error(EXIT_USAGE, errno, "cannot keep track of the processes");
    search->processes[search->count] = (struct process){pid};
    return &search->processes[search->count++];
}

/* Both lists have a comma after each name. */
static bool lists_name(const char *list, const char *name, size_t length)
{
    for (const char *end; (end = strchr(list, ',')); list = end + 1)
        if ((size_t)(end - list) == length && !strncmp(list, name, length))
            return true;
    return false;
}

/* A name is a mistake only if no process has such a cache. */
static void keep_unmatched(struct search *search, const char *names)
{
    char common[sizeof(search->unmatched)] = "";

    for (const char *end; (end = strchr(names, ',')); names = end + 1)
        if (!search->heard || lists_name(search->unmatched, names, end - names))
            strncat(common, names, end + 1 - names);
    memcpy(search->unmatched, common, sizeof(common));
}

void hear_from(struct search *search, pid_t pid, const struct hold_message *message)
{
    struct process *process = process_with(search, pid);

    memcpy(process->name, status_of(pid).name, sizeof(process->name));
    if (!message->exiting)
        return;
    keep_unmatched(search, message->unmatched);
    search->heard++;
    process->searched = true;
    if (message->own_malloc) {
        fprintf(stderr, OWN_MALLOC_WARNING, process->name);
        search->incomplete = true;
    }
    if (message->heap_unused)
        return;
    search->searched++;
    ask_slabinfo(search, process, false);
    ask_slabinfo(search, process, true);
}

static void list_unsearched(const struct search *search)
{
    const char *names[MAX_NAMES_SHOWN];
    size_t missed = search->count - search->heard, shown = 0;

    if (!missed)
        return;
    fprintf(stderr, "slabrun: %zu process%s not searched (", missed,
            missed > 1 ? "es were" : " was");
    for (size_t i = 0; i < search->count && shown < MAX_NAMES_SHOWN; i++) {
        size_t same = 0;

        while (same < shown && strcmp(names[same], search->processes[i].name) != 0)
            same++;
        if (search->processes[i].searched || same < shown)
            continue;
        names[shown] = search->processes[i].name;
        fprintf(stderr, "%s%s", shown ? ", " : "", names[shown]);
        shown++;
    }
    fputs("): no call of exit, as in a shell, or an exec of a program without libkmem\n", stderr);
}

int sum_up(const struct search *search, const char *program)
{
    for (const char *name = search->unmatched, *end; (end = strchr(name, ',')); name = end + 1)
        fprintf(stderr, UNMATCHED_WARNING, program, (int)(end - name), name);
    if (search->children && search->heard) {
        list_unsearched(search);
        error(0, 0, "searched %zu process%s%s", search->searched, search->searched == 1 ? "" : "es",
              search->found || search->incomplete ? "" : ", and found no leaks or damage");
    }
    if (!search->heard)
        error(0, 0,
              "%s was not searched for leaks: it ended without calling exit, or it does not run "
              "on libkmem",
              program);
    if (!search->children && search->had_children)
        error(0, 0, "the children of %s were not searched; add --children to search them too",
              program);
    if (search->found)
        return EXIT_FOUND;
    return search->incomplete || !search->searched || *search->unmatched ? EXIT_UNCHECKED : 0;
}
