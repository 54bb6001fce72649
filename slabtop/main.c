#include <errno.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app.h"
#include "once.h"

#define PROC_SLABINFO "/proc/slabinfo"

enum {
    OPTION_HUMAN = 0x100,
    OPTION_EXACT,
};

struct settings {
    bool human;
    const struct column *order;
};

static void print_help(void)
{
    printf("Usage: slabtop [SOURCE] [OPTIONS]\n"
           "Shows slab caches as they change. Press ? in it for the keys.\n\n%s\n"
           "Options:\n"
           "  -d, --delay SECONDS   time between readings (3), or between samples of a log (1)\n"
           "  -o, --once            print one table as procps does, and exit\n"
           "  -s, --sort LETTER     sort by one of the criteria below\n"
           "      --human           with -o: sizes in K, M and G\n"
           "      --exact           count slot by slot; this stops a process briefly\n"
           "  -h, --help            print this help\n"
           "  -V, --version         print the version\n\n"
           "Sort criteria:\n",
           source_help);
    for (int i = 0; i < COLUMNS; i++)
        printf("  %c: %s\n", columns[i].key, columns[i].help);
}

static double parse_delay(const char *text)
{
    char *end;
    double delay = strtod(text, &end);

    if (*end || !(delay >= 0.01 && delay < 1e10))
        usage_error("the delay must be a number of seconds from 0.01 up, not '%s'", text);
    return delay;
}

static void take_option(struct session *session, struct settings *settings, int option)
{
    switch (option) {
    case 'd':
        session->delay = parse_delay(optarg);
        break;
    case 'o':
        session->once = true;
        break;
    case 's':
        settings->order = column_for(optarg[0]);
        break;
    case OPTION_HUMAN:
        settings->human = true;
        break;
    case OPTION_EXACT:
        session->exact = true;
        break;
    case 'h':
        print_help();
        exit(0);
    case 'V':
        printf("slabtop from Slabscope %s\n", slabscope_version());
        exit(0);
    default:
        fputs("Try 'slabtop --help'.\n", stderr);
        exit(SLABSCOPE_FAILED);
    }
}

static void parse_arguments(struct session *session, struct settings *settings, int argc,
                            char **argv)
{
    static const struct option options[] = {
        {"delay", required_argument, NULL, 'd'},
        {"once", no_argument, NULL, 'o'},
        {"sort", required_argument, NULL, 's'},
        {"human", no_argument, NULL, OPTION_HUMAN},
        {"exact", no_argument, NULL, OPTION_EXACT},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        SOURCE_OPTIONS,
        {NULL},
    };
    int option;

    while ((option = getopt_long(argc, argv, "d:os:hV", options, NULL)) != -1)
        if (!source_take_option(&session->source, option, optarg))
            take_option(session, settings, option);
    if (optind < argc)
        usage_error("unexpected argument '%s'; a source needs --pid, --core or --file",
                    argv[optind]);
    if (session->once && session->delay)
        usage_error("cannot combine -d and -o");
    if (!settings->order) /* procps passes over an unknown letter too */
        settings->order = column_for('o');
    session->once |= !isatty(STDOUT_FILENO);
}

static int fail(const struct session *session, const char *reason)
{
    if (!interrupted()) {
        print_notes(session->scope);
        complain("%s", reason);
    }
    return SLABSCOPE_FAILED;
}

static int run_once(struct session *session, const struct settings *settings)
{
    if (!session_read(session))
        return fail(session, session->message);
    if (!print_once(&session->watch, settings->order, settings->human) || fflush(stdout))
        return fail(session, strerror(errno));
    print_notes(session->scope);
    return session->incomplete ? SLABSCOPE_INCOMPLETE : SLABSCOPE_CLEAN;
}

static int run_interactive(struct session *session, const struct settings *settings)
{
    struct list list = {.session = session, .order = settings->order, .human = true};

    if (!session->delay)
        session->delay = session_is_log(session) ? 1 : 3;
    if (!slabscope_select_sample(session->scope, 0) || !session_read(session))
        return fail(session, session->message);
    if (!screen_open())
        return SLABSCOPE_FAILED;
    run_app(&list);
    screen_close();
    list_deinit(&list);
    if (session->failed && !interrupted())
        complain("%s", session->message);
    return session->incomplete && !session->failed ? SLABSCOPE_INCOMPLETE : SLABSCOPE_CLEAN;
}

int main(int argc, char **argv)
{
    struct session session = {0};
    struct settings settings = {0};

    parse_arguments(&session, &settings, argc, argv);
    setlocale(LC_ALL, "");
    /* One table needs nothing from sysfs. */
    if (session.once && !session.source.name && !session.exact && !access(PROC_SLABINFO, R_OK))
        source_take_option(&session.source, SOURCE_FILE, PROC_SLABINFO);
    session.scope = slabscope_new();
    if (!session.scope) {
        complain("out of memory");
        return SLABSCOPE_FAILED;
    }
    catch_interrupts(session.scope);
    show_progress(session.scope);
    int status = source_open(&session.source, session.scope)
                     ? (session.once ? run_once : run_interactive)(&session, &settings)
                     : fail(&session, slabscope_error(session.scope));

    catch_interrupts(NULL);
    watch_clear(&session.watch);
    slabscope_free(session.scope);
    /* Ctrl-C is a usual way to leave the screen. */
    if (interrupted() != SIGINT || session.once || status == SLABSCOPE_FAILED)
        pass_on_interrupt();
    return status;
}
