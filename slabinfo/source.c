#include "source.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

const char source_help[] =
    "Source (default: the running kernel):\n"
    "      --pid PID         a process on libkmem\n"
    "      --core FILE       a process core, an ELF vmcore or a kdump file\n"
    "      --file PATH       a saved table or a log of them, a kernel log, a JSON snapshot or\n"
    "                        a support bundle, compressed or not; - is standard input\n"
    "      --exe, --vmlinux FILE   debug info, where it is not found by itself\n";

static void say(const char *format, va_list args) __attribute__((format(printf, 1, 0)));

static void say(const char *format, va_list args)
{
    char raw[4096], shown[sizeof(raw)];

    vsnprintf(raw, sizeof(raw), format, args);
    slabscope_escape(shown, sizeof(shown), raw);
    erase_progress();
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, shown);
}

void complain(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    say(format, args);
    va_end(args);
}

void usage_error(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    say(format, args);
    va_end(args);
    fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
    exit(SLABSCOPE_FAILED);
}

void print_notes(const struct slabscope *scope)
{
    const char *note;

    for (size_t i = 0; (note = slabscope_note(scope, i)); i++)
        complain("note: %s", note);
}

static pid_t parse_pid(const char *text)
{
    char *end;
    long pid = strtol(text, &end, 10);

    if (*end || pid <= 0 || pid > INT_MAX)
        usage_error("--pid takes a process id, not '%s'", text);
    return (pid_t)pid;
}

bool source_take_option(struct source *source, int option, const char *argument)
{
    if (option < SOURCE_PID || option > SOURCE_EXE)
        return false;
    if (option == SOURCE_EXE) {
        source->debug_file = argument;
        return true;
    }
    if (source->name)
        usage_error("choose one source: --pid, --core or --file; of a split dump, any one file");
    if (option == SOURCE_PID)
        parse_pid(argument);
    source->kind = option;
    source->name = argument;
    return true;
}

bool source_open(const struct source *source, struct slabscope *scope)
{
    if (source->debug_file && !slabscope_set_debug_file(scope, source->debug_file))
        return false;
    switch (source->kind) {
    case SOURCE_PID:
        return slabscope_open_pid(scope, parse_pid(source->name));
    case SOURCE_CORE:
        return slabscope_open_core(scope, source->name);
    case SOURCE_FILE:
        return slabscope_open_file(scope, source->name);
    case SOURCE_PATH:
        return slabscope_open_path(scope, source->name);
    default:
        return slabscope_open_kernel(scope);
    }
}

static struct {
    double next;
    bool drawn;
} progress;

double seconds_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

void erase_progress(void)
{
    if (progress.drawn)
        fputs("\r\033[K", stderr);
    progress.drawn = false;
}

static void draw_progress(void *scope, const char *stage, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    if (!stage) {
        erase_progress();
        return;
    }
    if (seconds_now() < progress.next)
        return;
    progress.next = seconds_now() + 0.1;
    progress.drawn = true;

    const char *line = slabscope_progress_line(scope);
    bool long_count = !strcmp(stage, "counting objects") && strstr(line, " left");

    fprintf(stderr, "\r%s%s\033[K", line, long_count ? " (slabinfo --quick skips this)" : "");
}

void show_progress(struct slabscope *scope)
{
    progress.next = seconds_now() + 1;
    if (isatty(STDERR_FILENO))
        slabscope_set_progress(scope, draw_progress, scope);
}

static struct slabscope *volatile watched;
static volatile sig_atomic_t caught;

static void on_interrupt(int number)
{
    caught = number;
    if (watched)
        slabscope_cancel(watched); /* NOLINT(bugprone-signal-handler): it only sets a flag */
}

void catch_interrupts(struct slabscope *scope)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    /* A second signal kills at once; the kernel then detaches from a held process. */
    struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESETHAND}, old;

    watched = scope;
    for (size_t i = 0; i < COUNT(numbers); i++)
        if (!sigaction(numbers[i], NULL, &old) && old.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
}

int interrupted(void)
{
    return caught;
}

void pass_on_interrupt(void)
{
    if (!caught)
        return;
    signal(caught, SIG_DFL);
    raise(caught);
}
