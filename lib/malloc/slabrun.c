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

#include "../kmem/debug/stack/unwind.h"
#include "../kmem/debug/text.h"
#include "config.h"

#define LIBRARY "libkmem-malloc.so"
#define DEFAULT_GUARD "10000"

static const char usage[] =
    "Usage: slabrun [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "Run PROGRAM with libkmem as its malloc, so that slabinfo, slabtop and GDB can\n"
    "show its heap.\n"
    "\n"
    "  -d, --debug=FLAGS        set SLUB_DEBUG: letters, then cache names after commas\n"
    "                             F checks   Z redzones   P poison   U stacks\n"
    "                             T trace    A failure injection     - none\n"
    "  -a, --allocator=NAME     slub (the default), slab or slob\n"
    "      --guard[=N]          put one allocation in N (default " DEFAULT_GUARD ") between guard\n"
    "                             pages, to catch bad reads as well as writes\n"
    "      --depth=N            keep N frames of each stack, from 1 to 64\n"
    "      --stats              count how often each path is taken\n"
    "      --leaks              report leaks and damage at exit; without -d this\n"
    "                             implies -d ZPU\n"
    "      --children           the same for every process that PROGRAM starts\n"
    "      --suppressions=FILE  leave the leaks that FILE names out of that report\n"
    "  -h, --help               show this text\n"
    "  -V, --version            show the version\n"
    "\n"
    "The exit status is the program's. With --leaks, 0 becomes 1 if anything was\n"
    "found, and 3 if it could not be checked.\n"
    "Example: slabrun -d FZPU -- sqlite3 test.db\n";

enum {
    OPTION_STATS = 256,
    OPTION_GUARD,
    OPTION_DEPTH,
    OPTION_LEAKS, /* this one and those after it imply --leaks */
    OPTION_CHILDREN,
    OPTION_SUPPRESSIONS
};

static const struct option options[] = {
    {"debug", required_argument, NULL, 'd'},
    {"de", required_argument, NULL, 'd'}, /* these abbreviations are older than --depth */
    {"d", required_argument, NULL, 'd'},
    {"allocator", required_argument, NULL, 'a'},
    {"stats", no_argument, NULL, OPTION_STATS},
    {"guard", optional_argument, NULL, OPTION_GUARD},
    {"depth", required_argument, NULL, OPTION_DEPTH},
    {"leaks", no_argument, NULL, OPTION_LEAKS},
    {"children", no_argument, NULL, OPTION_CHILDREN},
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
    char pid[16];

    snprintf(pid, sizeof(pid), "%d", getpid());
    setenv(PROGRAM_VARIABLE, pid, 1);
#ifdef HAVE_DEMANGLE
    char *self = realpath("/proc/self/exe", NULL);

    if (self)
        setenv(DEMANGLER_VARIABLE, self, 0);
    free(self);
#endif
    warn_unless_preloadable(program[0]);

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

static void set_number(const char *variable, const char *option, const char *text, long most)
{
    char *end;
    long number = strtol(text, &end, 10);

    if (*end || number < 1 || number > most)
        error(EXIT_USAGE, 0, "%s takes a number from 1 to %ld, not '%s'", option, most, text);
    setenv(variable, text, 1);
}

static void take_setting(int option)
{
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
    case OPTION_GUARD:
        set_number("KFENCE_SAMPLE_INTERVAL", "--guard", optarg ? optarg : DEFAULT_GUARD, INT32_MAX);
        break;
    case OPTION_DEPTH:
        set_number("KMEM_STACK_DEPTH", "--depth", optarg, MAX_STACK_DEPTH);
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

/* Returns whether leaks are to be reported. */
static bool parse(int argc, char **argv, struct search *search)
{
    char **suppression = search->suppressions;
    bool leaks = false;

    for (int option; (option = getopt_long(argc, argv, "+d:a:hV", options, NULL)) != -1;) {
        if (option < OPTION_LEAKS)
            take_setting(option);
        leaks |= option >= OPTION_LEAKS;
        search->children |= option == OPTION_CHILDREN;
        if (option != OPTION_SUPPRESSIONS)
            continue;
        if (access(optarg, R_OK))
            error(EXIT_USAGE, errno, "cannot read %s", optarg);
        *suppression++ = join("--suppressions", "=", optarg);
    }
    if (optind == argc)
        error(EXIT_USAGE, 0, "name a program to run, as in: slabrun -- ls -l");
    return leaks;
}

int main(int argc, char **argv)
{
    static struct search search;

    program_invocation_name = program_invocation_short_name;
    if (argc == 3 && !strcmp(argv[1], DEMANGLER_OPTION))
        return print_report(argv[2]);
    search.suppressions = calloc(argc + 1, sizeof(*search.suppressions));
    if (!search.suppressions)
        error(EXIT_USAGE, errno, "cannot start");
    if (!parse(argc, argv, &search))
        exec_preloaded(argv + optind);

    /* Stacks name the leaks, and poison wipes the stale pointers that would hide some. */
    setenv("SLUB_DEBUG", "ZPU", 0);
    search.slabinfo = find_installed("/", BINDIR, "slabinfo");
    return run_and_search(argv + optind, &search);
}
