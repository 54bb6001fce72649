#include "source/counters/counters.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define PROC_SLABINFO "/proc/slabinfo"

static int open_folder(int root, const char *path)
{
    return openat(root, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static bool open_text(struct ss_log *log, const char *name, int fd, struct ss_samples *samples)
{
    if (fd < 0)
        return ss_fail(log, "cannot open %s: %s%s", name, strerror(errno),
                       errno == EACCES ? ". Run as a user who may read it, such as root" : "");
    bool done = ss_samples_open(log, name, fd, samples);

    close(fd);
    return done;
}

static bool open_tree(struct ss_counters *counters, const char *path, int root)
{
    static const char *const texts[] = {"proc/slabinfo", "slabinfo",
                                        "sos_commands/memory/slabtop_-o",
                                        "sos_commands/kernel/slabtop_-o"};
    static const char *const trees[] = {"sys/kernel/slab", "kernel/slab", "slab"};
    struct stat status;
    char name[PATH_MAX];

    for (size_t i = 0; i < SS_COUNT(trees) && counters->sysfs < 0; i++)
        counters->sysfs = open_folder(root, trees[i]);
    /* Every kernel has this cache, so it marks the slab folder itself. */
    if (counters->sysfs < 0 && !fstatat(root, "kmem_cache", &status, 0))
        counters->sysfs = open_folder(root, ".");
    counters->debugfs = open_folder(root, "sys/kernel/debug/slab");
    for (size_t i = 0; i < SS_COUNT(texts); i++) {
        if (fstatat(root, texts[i], &status, 0) || !S_ISREG(status.st_mode) ||
            (!status.st_size && counters->sysfs >= 0))
            continue;
        snprintf(name, sizeof(name), "%s/%s", path, texts[i]);
        return open_text(counters->log, name, openat(root, texts[i], O_RDONLY | O_CLOEXEC),
                         &counters->text);
    }
    return counters->sysfs >= 0 ||
           ss_fail(counters->log,
                   "%s is a folder with neither proc/slabinfo nor sys/kernel/slab. "
                   "Name the top folder of the sosreport, or the file itself",
                   path);
}

static bool open_path(struct ss_counters *counters, const char *path)
{
    if (!strcmp(path, "-"))
        return ss_samples_open(counters->log, "standard input", STDIN_FILENO, &counters->text);
    int root = open_folder(AT_FDCWD, path);

    if (root < 0)
        return open_text(counters->log, path, open(path, O_RDONLY | O_CLOEXEC), &counters->text);
    bool done = open_tree(counters, path, root);

    close(root);
    return done;
}

struct ss_counters *ss_counters_create(struct ss_log *log, const char *path)
{
    struct ss_counters *counters = malloc(sizeof(*counters));

    if (!counters) {
        ss_set_error(log, "out of memory");
        return NULL;
    }
    *counters = (struct ss_counters){.log = log, .running = !path, .sysfs = -1, .debugfs = -1};
    if (!path) {
        counters->sysfs = open_folder(AT_FDCWD, "/sys/kernel/slab");
        counters->debugfs = open_folder(AT_FDCWD, "/sys/kernel/debug/slab");
    } else if (!open_path(counters, path)) {
        ss_counters_destroy(counters);
        return NULL;
    }
    counters->sample = ss_minus(counters->text.samples.count, 1);
    return counters;
}

void ss_counters_destroy(struct ss_counters *counters)
{
    if (!counters)
        return;
    if (counters->sysfs >= 0)
        close(counters->sysfs);
    if (counters->debugfs >= 0)
        close(counters->debugfs);
    ss_samples_close(&counters->text);
    free(counters);
}

/* Leaves the table empty if there is no such text and sysfs can stand in. */
static bool read_proc(struct ss_counters *counters, struct ss_census *census)
{
    struct ss_samples fresh = {0};

    if (!counters->running)
        return !counters->text.samples.count ||
               ss_samples_read(counters->log, &counters->text, counters->sample, census);
    int fd = open(PROC_SLABINFO, O_RDONLY | O_CLOEXEC);

    if (fd < 0 && counters->sysfs >= 0)
        return true;
    if (fd < 0 && errno == ENOENT)
        return ss_fail(counters->log,
                       "this system shows neither " PROC_SLABINFO " nor "
                       "/sys/kernel/slab. Mount /proc and /sys, or give --file or --core");
    bool done = open_text(counters->log, PROC_SLABINFO, fd, &fresh) &&
                ss_samples_read(counters->log, &fresh, 0, census);

    ss_samples_close(&fresh);
    return done;
}

static bool read_sysfs(struct ss_counters *counters, unsigned needs,
                       const struct ss_census *previous, struct ss_census *census)
{
    /* A copy cannot stall anything, so it may make up for a missing /proc/slabinfo. */
    if (needs & SS_NEED_PROC && !census->rows.count)
        needs |= SS_NEED_SHAPE | (counters->running ? 0 : SS_NEED_LISTS);
    bool no_counts = needs & SS_NEED_PROC && !census->rows.count && !(needs & SS_NEED_LISTS);

    if (!ss_sysfs_read_names(counters->log, counters->sysfs, census))
        return false;
    if (!census->from_sysfs || !(needs & ~SS_NEED_PROC))
        return true;
    if (!ss_sysfs_read_figures(counters->log, counters->sysfs, needs, previous, census))
        return false;
    census->names_only |= no_counts;
    census->page_size = counters->running ? sysconf(_SC_PAGESIZE) : ss_infer_page_size(census);
    ss_vec_each(row, &census->rows) {
        if (row->directory)
            row->cache.bytes =
                ss_times(row->cache.slabs, (uint64_t)row->cache.pages_per_slab * census->page_size);
        if (no_counts && !ss_set_problem(counters->log, row, "no counts"))
            return false;
    }
    if (census->names_only)
        ss_note(counters->log, SS_NOTE_UNREADABLE,
                "only root may read the figures in " PROC_SLABINFO " and sysfs, so these are just "
                "names. Run with sudo, or ask for a copy of " PROC_SLABINFO
                " and give it to --file");
    return true;
}

bool ss_counters_read(struct ss_counters *counters, unsigned needs,
                      const struct ss_census *previous, struct ss_census *census)
{
    if (needs & SS_NEED_PROC && !read_proc(counters, census))
        return false;
    if (counters->sysfs >= 0 && !read_sysfs(counters, needs, previous, census))
        return false;
    if (!census->rows.count && !(needs & SS_NEED_PROC) && !read_proc(counters, census))
        return false;
    return census->rows.count || counters->text.snapshot ||
           ss_fail(counters->log, "no caches are listed in " PROC_SLABINFO " or sys/kernel/slab");
}
