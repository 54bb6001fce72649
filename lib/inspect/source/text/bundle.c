/* Where sos, supportconfig and OSWatcher put what we can read. */
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/text/text.h"

/* The first that matches counts. Priorities rank the files that hold the same form of table. */
static const struct place {
    const char *pattern;
    enum ss_folder_part part;
    int priority;
    bool in_series;
} places[] = {
    {"proc/slabinfo", SS_FOLDER_TABLES, 3},
    {"oswslabinfo/*", SS_FOLDER_TABLES, 1, true},
    {"*_slabinfo_*", SS_FOLDER_TABLES, 1, true},
    {"slabinfo", SS_FOLDER_TABLES, 2},
    {"sos_commands/*/slabtop_*", SS_FOLDER_TABLES, 2},
    {"sos_commands/*/vmstat_-m", SS_FOLDER_TABLES, 2},
    {"sos_commands/*/ls_*sys.kernel.slab*", SS_FOLDER_TABLES},
    {"proc/meminfo", SS_FOLDER_TABLES},
    {"meminfo", SS_FOLDER_TABLES},
    {"oswmeminfo/*", SS_FOLDER_TABLES},
    {"memory.txt", SS_FOLDER_TABLES, 2},
    {"proc.txt", SS_FOLDER_TABLES, 1},
    {"slab*[0-9]*", SS_FOLDER_TABLES, 0, true},
    {"sos_commands/kernel/dmesg*", SS_FOLDER_LOGS, 2},
    {"sos_commands/logs/journalctl*", SS_FOLDER_LOGS, 1},
    {"var/log/kern.log*", SS_FOLDER_LOGS, 1},
    {"var/log/messages*", SS_FOLDER_LOGS, 1},
    {"var/log/syslog*", SS_FOLDER_LOGS, 1},
    {"var/log/dmesg*", SS_FOLDER_LOGS, 1},
    {"var/crash/*/*dmesg*", SS_FOLDER_LOGS, 1},
    {"*dmesg*", SS_FOLDER_LOGS, 1},
    {"boot.txt", SS_FOLDER_LOGS, 1},
    {"messages*.txt", SS_FOLDER_LOGS, 1},
    {"proc/allocinfo", SS_FOLDER_LOGS},
    {"sys/kernel/debug/kmemleak", SS_FOLDER_LOGS},
    {"sys/kernel/debug/slab/*/*_traces", SS_FOLDER_LOGS},
    {"sys/kernel/slab/*/*_calls", SS_FOLDER_LOGS},
};

/* The path without its first folder; NULL if it has none. */
static const char *below_top(const char *path)
{
    const char *slash = strchr(path, '/');

    return slash ? slash + 1 : NULL;
}

/* A pattern may match from any folder of the path on. */
static const struct place *find_place(const char *path)
{
    for (const struct place *place = places; place < places + SS_COUNT(places); place++)
        for (const char *tail = path; tail; tail = below_top(tail))
            if (!fnmatch(place->pattern, tail, FNM_PATHNAME))
                return place;
    return NULL;
}

bool ss_rate_member(const char *path, struct ss_member *member)
{
    static const char *const of_a_system[] = {"sos_", "proc/", "sys/",  "etc/", "usr/",
                                              "lib/", "run/",  "boot/", "var/", "osw"};
    const struct place *place = find_place(path);

    member->priority = place ? place->priority : 0;
    member->in_series = !place || place->in_series;
    if (place)
        return true;
    /* What a user packed by hand may be called anything. */
    for (const char *tail = path; below_top(tail); tail = below_top(tail))
        for (size_t i = 0; i < SS_COUNT(of_a_system); i++)
            if (!strncmp(tail, of_a_system[i], strlen(of_a_system[i])) &&
                (strcmp(of_a_system[i], "osw") || strncmp(tail, "osw/", 4)))
                return strstr(basename(path), "slab") && !strstr(path, "sys/");
    return true;
}

static bool scan_file(struct ss_text *text, const char *path, const struct place *place)
{
    struct ss_member member = {path, 0, place->priority, place->in_series, true};
    struct stat status;

    if (stat(path, &status) || !S_ISREG(status.st_mode) || !status.st_size)
        return true;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (fd < 0) {
        ss_note(text->log, SS_NOTE_UNREADABLE, "cannot open %s: %s", path, strerror(errno));
        return true;
    }
    struct ss_stream stream = ss_file_stream(text->log, path, fd);
    bool done = ss_scan_stream(text, &stream, &member);

    close(fd);
    return done;
}

static int by_version(const void *a, const void *b)
{
    return strverscmp(*(char *const *)a, *(char *const *)b);
}

/* `top` is a pattern that ends with a slash. `length` is that of the folder's own name. */
static bool scan_place(struct ss_text *text, const char *top, size_t length,
                       const struct place *place)
{
    glob_t found = {0};
    char *pattern;

    if (asprintf(&pattern, "%s%s", top, place->pattern) < 0)
        return ss_no_memory(text->log);
    bool good = glob(pattern, GLOB_NOSORT, NULL, &found) != GLOB_NOSPACE || ss_no_memory(text->log);

    if (found.gl_pathc)
        qsort(found.gl_pathv, found.gl_pathc, sizeof(char *), by_version);
    for (size_t i = 0; good && i < found.gl_pathc && !ss_series_is_done(&text->series); i++)
        if (find_place(found.gl_pathv[i] + length) == place)
            good = scan_file(text, found.gl_pathv[i], place);
    globfree(&found);
    free(pattern);
    return good;
}

bool ss_scan_folder(struct ss_text *text, const char *path, enum ss_folder_part part)
{
    /* OSWatcher keeps its files in archive/, and tar leaves a report in a folder of its own. */
    static const char *const below[] = {"/", "/archive/", "/sosreport*/", "/scc_*/", "/nts_*/"};
    char *top = malloc(2 * strlen(path) + sizeof("/sosreport*/")), *end = top;
    bool good = top || ss_no_memory(text->log);

    for (const char *from = path; good && *from; *end++ = *from++)
        if (strchr("*?[\\", *from))
            *end++ = '\\';
    for (size_t i = 0; good && i < SS_COUNT(below); i++) {
        memcpy(end, below[i], strlen(below[i]) + 1);
        for (const struct place *place = places; good && place < places + SS_COUNT(places); place++)
            good = place->part != part || scan_place(text, top, strlen(path), place);
    }
    free(top);
    return good;
}
