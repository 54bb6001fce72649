/* What slabinfo and slabtop do alike: choose a source, and talk to the user on standard error. */
#ifndef SLABINFO_SOURCE_H
#define SLABINFO_SOURCE_H

#include <getopt.h>
#include <slabscope/inspect.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum source_option {
    SOURCE_KERNEL,
    SOURCE_PID = 0x1000,
    SOURCE_CORE,
    SOURCE_FILE,
    SOURCE_EXE,
    SOURCE_PATH, /* a plain argument: a dump or a file, as its content tells */
};

/* clang-format off */
#define SOURCE_OPTIONS                                  \
    {"pid", required_argument, NULL, SOURCE_PID},       \
    {"core", required_argument, NULL, SOURCE_CORE},     \
    {"file", required_argument, NULL, SOURCE_FILE},     \
    {"exe", required_argument, NULL, SOURCE_EXE},       \
    {"vmlinux", required_argument, NULL, SOURCE_EXE}
/* clang-format on */

struct source {
    enum source_option kind;
    const char *name, *debug_file;
};

extern const char source_help[];

/* Takes a result of getopt_long(). Returns false if it is none of SOURCE_OPTIONS. */
bool source_take_option(struct source *source, int option, const char *argument);
bool source_open(const struct source *source, struct slabscope *scope);

/* Both escape what they print. The second exits with SLABSCOPE_FAILED. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

void print_notes(const struct slabscope *scope);

/* On a clock that never goes back. */
double seconds_now(void);

/* Shows work that lasts over a second, if standard error is a terminal. */
void show_progress(struct slabscope *scope);
void erase_progress(void);

/* Makes SIGINT, SIGTERM and SIGHUP cancel the scope's work, so that a held process is let go. */
void catch_interrupts(struct slabscope *scope);
/* The signal that was caught, or 0. */
int interrupted(void);
/* Ends the program by the signal that was caught, if there was one. */
void pass_on_interrupt(void);

#endif
