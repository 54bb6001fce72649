/*
 * A source with counters and reports, and no objects. Behind it stand the running kernel's files in
 * /proc and /sys, and whatever was saved: tables, logs, snapshots and bundles.
 */
#ifndef SS_SOURCE_COUNTERS_COUNTERS_H
#define SS_SOURCE_COUNTERS_COUNTERS_H

#include "source/counters/content.h"
#include "source/counters/course.h"
#include "source/counters/sysfs.h"

struct ss_counters;

/* Of a source with reports from several times. */
enum ss_age {
    SS_NEWEST,
    SS_OLDEST,
    SS_AT_HAND, /* the newest, unless more files would have to be read for it */
};

struct ss_counters_ops {
    /* Fills an empty census from the chosen sample; it stays empty if there is no table. */
    bool (*read_table)(struct ss_counters *counters, struct ss_census *census);
    /* Seconds since 1970; 0 if unknown. */
    int64_t (*time)(struct ss_counters *counters, size_t sample);
    /* Through the samples up to the chosen one, good until the next call; or NULL. */
    bool (*course)(struct ss_counters *counters, const struct ss_course **course);
    /*
     * Sets `*report` to new JSON, or NULL if the source has none of that content. Memory is an
     * object with the names of /proc/meminfo and bytes, and the others are arrays.
     */
    bool (*report)(struct ss_counters *counters, enum ss_content content, enum ss_age age,
                   json_t **report);
    void (*destroy)(struct ss_counters *counters);
};

struct ss_counters {
    const struct ss_counters_ops *ops;
    struct ss_log *log;
    bool live, has_table;
    size_t samples, sample; /* there is at least one */
    struct ss_tree tree;    /* it may not exist */
    const json_t *links;    /* aliases known without a tree: the folder, by the name */
};

/* These return NULL with the error set. `path` is a file, a folder or "-". */
struct ss_counters *ss_open_running_counters(struct ss_log *log);
struct ss_counters *ss_open_saved_counters(struct ss_log *log, const char *path);
void ss_counters_destroy(struct ss_counters *counters);

/* The table with what sysfs adds to it. `previous` is the reading before, or NULL. */
bool ss_counters_read(struct ss_counters *counters, unsigned needs,
                      const struct ss_census *previous, struct ss_census *census);

/* Fails, saying what the source holds instead, if it lacks the content. */
bool ss_counters_need(struct ss_counters *counters, enum ss_content content);

static inline bool ss_counters_report(struct ss_counters *counters, enum ss_content content,
                                      enum ss_age age, json_t **report)
{
    *report = NULL;
    return counters->ops->report(counters, content, age, report);
}

/* The lines of a cache's file in debugfs or sysfs, escaped. NULL if it is missing or empty. */
json_t *ss_counters_lines(const struct ss_counters *counters, const struct ss_row *row,
                          const char *file);
/* Only a live source can be written to. Returns 0 or an errno. */
int ss_counters_write(const struct ss_counters *counters, const struct ss_row *row,
                      const char *file, const char *text);

#endif
