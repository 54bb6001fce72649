/* The counters of the running kernel, read anew each time. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "source/counters/counters.h"
#include "source/text/text.h"

#define SLABINFO "/proc/slabinfo"

static bool scan(struct ss_text *text, const char *path, int fd)
{
    struct ss_stream stream = ss_file_stream(text->log, path, fd);
    bool done = ss_scan_stream(text, &stream, &(struct ss_member){.name = path});

    close(fd);
    return done && ss_series_end(&text->series, path);
}

/* Leaves the table empty if there is no such text and sysfs can stand in. */
static bool read_table(struct ss_counters *counters, struct ss_census *census)
{
    int fd = open(SLABINFO, O_RDONLY | O_CLOEXEC);
    struct ss_text text;

    if (fd < 0 && ss_tree_exists(&counters->tree))
        return true;
    if (fd < 0 && errno == ENOENT)
        return ss_fail(counters->log,
                       "this system shows neither " SLABINFO " nor /sys/kernel/slab. "
                       "Mount /proc and /sys, or give --file or --core");
    if (fd < 0)
        return ss_fail(counters->log, "cannot open " SLABINFO ": %s%s", strerror(errno),
                       errno == EACCES ? ". Run as a user who may read it, such as root" : "");
    ss_text_init(&text, counters->log, 0);
    bool done = scan(&text, SLABINFO, fd) &&
                (!text.series.count ||
                 ss_series_get(&text.series, 0, &(struct ss_sample){.census = census}));

    ss_text_deinit(&text);
    return done;
}

static int64_t no_time(struct ss_counters *counters, size_t sample)
{
    (void)counters;
    (void)sample;
    return 0;
}

static bool no_course(struct ss_counters *counters, const struct ss_course **course)
{
    (void)counters;
    *course = NULL;
    return true;
}

static bool report(struct ss_counters *counters, enum ss_content content, enum ss_age age,
                   json_t **found)
{
    static const char *const paths[SS_CONTENTS] = {
        [SS_MEMORY] = "/proc/meminfo",
        [SS_LEAKS] = "/sys/kernel/debug/kmemleak",
        [SS_USERS] = "/proc/allocinfo",
    };
    int fd = paths[content] && age != SS_OLDEST ? open(paths[content], O_RDONLY | O_CLOEXEC) : -1;
    struct ss_text text;

    if (fd < 0)
        return true;
    ss_text_init(&text, counters->log, 0);
    bool done = scan(&text, paths[content], fd);

    *found = done ? ss_text_report(&text, content, false) : NULL;
    ss_text_deinit(&text);
    return done;
}

static void destroy(struct ss_counters *counters)
{
    free(counters);
}

static const struct ss_counters_ops ops = {read_table, no_time, no_course, report, destroy};

struct ss_counters *ss_open_running_counters(struct ss_log *log)
{
    struct ss_counters *counters = malloc(sizeof(*counters));

    if (counters)
        *counters = (struct ss_counters){
            .ops = &ops,
            .log = log,
            .live = true,
            .has_table = true,
            .samples = 1,
            .tree = ss_tree_open(AT_FDCWD, "/sys/kernel/slab", "/sys/kernel/debug/slab")};
    else
        ss_set_error(log, "out of memory");
    return counters;
}
