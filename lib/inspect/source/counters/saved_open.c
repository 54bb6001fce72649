/* Opens a file, a pipe or a folder, and makes sure that there is something in it. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "source/counters/saved.h"
#include "source/counters/snapshot.h"

static bool scan_file(struct ss_saved *saved, struct ss_text *text, int fd)
{
    struct ss_stream stream = ss_file_stream(text->log, saved->name, fd);
    struct ss_member member = {.name = saved->name};
    struct stat status;

    saved->is_pipe = fd == STDIN_FILENO || fstat(fd, &status) || !S_ISREG(status.st_mode);
    if (!ss_stream_peek(&stream))
        return false;
    if (!ss_is_packed(stream.head, stream.head_size) && !saved->is_pipe)
        return ss_scan_text(text, &stream, &member);
    text->series.window_bytes = SS_LARGE_WINDOW;
    return ss_scan_stream(text, &stream, &member);
}

bool ss_scan_saved(struct ss_saved *saved, struct ss_text *text, enum ss_folder_part part)
{
    bool is_input = !strcmp(saved->path, "-");

    if (saved->is_folder)
        return ss_scan_folder(text, saved->path, part) && ss_series_end(&text->series, saved->name);
    int fd = is_input ? STDIN_FILENO : open(saved->path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return ss_fail(text->log, "cannot open %s: %s%s", saved->name, strerror(errno),
                       errno == EACCES ? ". Run as a user who may read it, such as root" : "");
    bool done = scan_file(saved, text, fd);

    if (!is_input)
        close(fd);
    return done && ss_series_end(&text->series, saved->name);
}

bool ss_read_saved_logs(struct ss_saved *saved)
{
    if (saved->logs_read)
        return true;
    saved->logs_read = ss_scan_saved(saved, &saved->logs, SS_FOLDER_LOGS);
    if (saved->logs_read) {
        ss_log_keep(saved->counters.log);
    } else {
        ss_text_deinit(&saved->logs);
        ss_text_init(&saved->logs, saved->counters.log, SS_SMALL_WINDOW);
    }
    return saved->logs_read;
}

static struct ss_tree find_tree(int root)
{
    static const char *const places[] = {"sys/kernel/slab", "kernel/slab", "slab"};
    const char *place = NULL;
    struct stat status;

    for (size_t i = 0; i < SS_COUNT(places) && !place; i++)
        if (!fstatat(root, places[i], &status, 0) && S_ISDIR(status.st_mode))
            place = places[i];
    /* Every kernel has this cache, so it marks the slab folder itself. */
    if (!place && !fstatat(root, "kmem_cache", &status, 0))
        place = ".";
    return ss_tree_open(root, place, "sys/kernel/debug/slab");
}

static bool keep_link(void *links, const char *name, const char *target)
{
    return !target || ss_put(links, SS_SHOW(name), ss_json_shown(target));
}

/* Beside a table, a tree with no figures is worth its links alone. */
static bool settle_tree(struct ss_saved *saved)
{
    struct ss_counters *counters = &saved->counters;
    json_t **links = &saved->text.reports.links;
    bool good = true;

    counters->tree.copy = saved->text.tree;
    if (ss_tree_exists(&counters->tree) && saved->series->count &&
        !ss_sysfs_has_figures(counters->log, &counters->tree)) {
        *links = *links ? *links : json_object();
        good = ss_tree_list(&counters->tree, counters->log, keep_link, *links);
        ss_tree_close(&counters->tree);
    }
    counters->links = json_object_size(*links) ? *links : NULL;
    return good;
}

static bool has_reports(const struct ss_text *text)
{
    const struct ss_reports *reports = &text->reports;

    return reports->findings || reports->leaks || reports->meminfo || reports->oom ||
           reports->user_samples;
}

static bool refuse(const struct ss_saved *saved)
{
    struct ss_log *log = saved->counters.log;

    if (saved->series->bad_lines)
        return ss_fail(log,
                       "%s has no whole row; the first bad one is line %zu. Save "
                       "/proc/slabinfo again, with no cut lines",
                       saved->name, saved->series->first_bad_line);
    if (saved->is_folder)
        return ss_fail(log,
                       "%s is a folder with no proc/slabinfo, sys/kernel/slab or kernel log that "
                       "tells of slab. Name the top folder of the report, or the file itself",
                       saved->name);
    return ss_fail(log,
                   "%s %s. --file takes /proc/slabinfo, the output of slabtop or slabinfo, a "
                   "kernel log with an OOM or SLUB report, or a support bundle",
                   saved->name,
                   saved->text.has_bytes || saved->text.packed ? "lists no caches" : "is empty");
}

static bool open_saved(struct ss_saved *saved)
{
    struct ss_counters *counters = &saved->counters;
    int root = strcmp(saved->path, "-") ? open(saved->path, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;

    saved->is_folder = root >= 0;
    if (saved->is_folder) {
        counters->tree = find_tree(root);
        close(root);
    }
    if (!ss_scan_saved(saved, &saved->text, SS_FOLDER_TABLES))
        return false;
    if (saved->is_folder && !saved->series->count && !saved->text.snapshot &&
        !ss_tree_exists(&counters->tree)) {
        if (!ss_read_saved_logs(saved))
            return false;
        saved->series = saved->logs.series.count ? &saved->logs.series : saved->series;
    }
    if (!settle_tree(saved))
        return false;
    counters->has_table = saved->series->count || saved->text.snapshot || counters->links ||
                          ss_tree_exists(&counters->tree);
    counters->samples = saved->series->count > 1 ? saved->series->count
                                                 : SS_MAX(saved->text.reports.user_samples, 1);
    counters->sample = counters->samples - 1;
    return counters->has_table || has_reports(&saved->text) || has_reports(&saved->logs) ||
           refuse(saved);
}

struct ss_counters *ss_open_saved_counters(struct ss_log *log, const char *path)
{
    struct ss_saved *saved = calloc(1, sizeof(*saved));

    if (!saved) {
        ss_set_error(log, "out of memory");
        return NULL;
    }
    saved->counters = (struct ss_counters){.ops = &ss_saved_ops, .log = log, .tree = {-1, -1}};
    saved->path = strdup(path);
    saved->name = strcmp(path, "-") ? saved->path : "standard input";
    saved->series = &saved->text.series;
    ss_text_init(&saved->text, log, SS_SMALL_WINDOW);
    ss_text_init(&saved->logs, log, SS_SMALL_WINDOW);
    ss_text_init(&saved->again, log, SS_LARGE_WINDOW);
    if ((saved->path || ss_no_memory(log)) && open_saved(saved))
        return &saved->counters;
    ss_counters_destroy(&saved->counters);
    return NULL;
}
