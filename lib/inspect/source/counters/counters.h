/* A source with counters and no objects: the running kernel's files, a copy of them, or text. */
#ifndef SS_SOURCE_COUNTERS_COUNTERS_H
#define SS_SOURCE_COUNTERS_COUNTERS_H

#include "source/counters/samples.h"
#include "source/counters/sysfs.h"

struct ss_counters {
    struct ss_log *log;
    bool running;
    int sysfs, debugfs;     /* folders, or -1 */
    struct ss_samples text; /* has no samples on the running kernel, or in a tree of sysfs alone */
    size_t sample;
};

/* `path` is a file, a folder or "-"; NULL is the running kernel. */
struct ss_counters *ss_counters_create(struct ss_log *log, const char *path);
void ss_counters_destroy(struct ss_counters *counters);

/* `previous` is the reading before, or NULL. */
bool ss_counters_read(struct ss_counters *counters, unsigned needs,
                      const struct ss_census *previous, struct ss_census *census);

#endif
