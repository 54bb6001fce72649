/* slabrun: runs a program with libkmem as its malloc. */
#include "slabrun.h"

#include <errno.h>
#include <error.h>
#include <getopt.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config.h"

#define LIBRARY "libkmem-malloc.so"

static const char usage[] =
    "Usage: slabrun [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "Run PROGRAM with libkmem as its malloc, so that slabinfo, slabtop and GDB can\n"
    "show its heap.\n"
    "\n"
    "  -d, --debug=FLAGS        set SLUB_DEBUG: letters, then cache names after commas\n"
    "                             F checks   Z redzones   P poison   U stacks\n"
    "                             T trace    A failure injection     - none\n"
    "  -a, --allocator=NAME     slub (the default), slab or slob\n"
    "      --stats              count how often each path is taken\n"
    "      --leaks              report leaks at exit, and turn a status of 0 into 1 if\n"
    "                           there are any; without -d this implies -d ZPU\n"
    "      --suppressions=FILE  leave the leaks that FILE names out of that report\n"
    "  -h, --help               show this text\n"
    "  -V, --version            show the version\n"
    "\n"
    "The exit status is the program's. Example: slabrun -d FZPU -- sqlite3 test.db\n";

enum {
    OPTION_STATS = 256,
    OPTION_LEAKS,
    OPTION_SUPPRESSIONS
};

static const struct option options[] = {
    {"debug", required_argument, NULL, 'd'},
    {"allocator", required_argument, NULL, 'a'},
    {"stats", no_argument, NULL, OPTION_STATS},
    {"leaks", no_argument, NULL, OPTION_LEAKS},
    {"suppressions", required_argument, NULL, OPTION_SUPPRESSIONS},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static char *join(const char *first, const char *between, const char *second)
{
    char *text;

    if (asprintf(&text, "%s%s%s", first, between, second) < 0)
        error(EXIT_USAGE, errno, "cannot start");
    return text;
}

/* Looks relative to this program first, so that an installed tree can be moved. */
static char *find_installed(const char *relative, const char *configured, const char *name)
{
    char *self = realpath("/proc/self/exe", NULL);
    char *path = self ? join(dirname(self), relative, name) : NULL;
    char *found = path ? realpath(path, NULL) : NULL;

    free(self);
    free(path);
    if (!found)
        found = join(configured, "/", name);
    if (access(found, R_OK))
        error(EXIT_USAGE, errno, "install Slabscope again: cannot read %s", found);
    return found;
}

static void prepend(const char *variable, const char *item)
{
    const char *old = getenv(variable);
    char *value = join(item, old && *old ? ":" : "", old ? old : "");

    setenv(variable, value, 1);
    free(value);
}

void exec_preloaded(char **program)
{
    char *library = find_installed("/../lib/", LIBDIR, LIBRARY);

    /* LD_PRELOAD splits at spaces, and the search path does not. */
    if (strchr(library, ' ')) {
        prepend("LD_PRELOAD", LIBRARY);
        prepend("LD_LIBRARY_PATH", dirname(library));
    } else {
        prepend("LD_PRELOAD", library);
    }
    execvp(program[0], program);
    int failure = errno;
    error(0, failure, "cannot run %s", program[0]);
    _exit(failure == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

/* A wrong letter would cost the user a run without the check that they wanted. */
static void set_debug(const char *flags)
{
    bool in_names = false;

    for (const char *at = flags; *at; at++) {
        if (*at == ',' || *at == ';')
            in_names = *at == ',';
        else if (!in_names && !strchr("FZPUTAOfzputao-", *at))
            error(EXIT_USAGE, 0, "-d takes the letters F, Z, P, U, T, A, O or -, as in -d FZPU");
    }
    setenv("SLUB_DEBUG", flags, 1);
}

static void set_allocator(const char *name)
{
    if (strcmp(name, "slub") && strcmp(name, "slab") && strcmp(name, "slob"))
        error(EXIT_USAGE, 0, "the allocator must be slub, slab or slob");
    setenv("SLAB_ALLOCATOR", name, 1);
}

/* Fills `search` from its third word on. Returns whether leaks are to be reported. */
static bool parse(int argc, char **argv, char **search)
{
    bool leaks = false;

    for (int option; (option = getopt_long(argc, argv, "+d:a:hV", options, NULL)) != -1;) {
        switch (option) {
        case 'd':
            set_debug(optarg);
            break;
        case 'a':
            set_allocator(optarg);
            break;
        case OPTION_STATS:
            setenv("SLUB_STATS", "1", 1);
            break;
        case OPTION_SUPPRESSIONS:
            if (access(optarg, R_OK))
                error(EXIT_USAGE, errno, "cannot read %s", optarg);
            *search++ = join("--suppressions", "=", optarg);
            leaks = true;
            break;
        case OPTION_LEAKS:
            leaks = true;
            break;
        case 'h':
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        case 'V':
            puts("slabrun (Slabscope) " PACKAGE_VERSION);
            exit(EXIT_SUCCESS);
        default:
            error(EXIT_USAGE, 0, "try slabrun --help");
        }
    }
    if (optind == argc)
        error(EXIT_USAGE, 0, "name a program to run, as in: slabrun -- ls -l");
    return leaks;
}

int main(int argc, char **argv)
{
    static char **search;

    program_invocation_name = program_invocation_short_name;
    search = calloc(argc + 5, sizeof(*search));
    if (!search)
        error(EXIT_USAGE, errno, "cannot start");
    if (!parse(argc, argv, search + 2))
        exec_preloaded(argv + optind);

    /* Stacks name the leaks, and poison wipes the stale pointers that would hide some. */
    setenv("SLUB_DEBUG", "ZPU", 0);
    search[0] = find_installed("/", BINDIR, "slabinfo");
    search[1] = "--leaks";
    return run_and_search(argv + optind, search);
}
