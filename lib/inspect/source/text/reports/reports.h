/* What the kernel printed about its heap, gathered as JSON with the keys that dumps are given. */
#ifndef SS_SOURCE_TEXT_REPORTS_REPORTS_H
#define SS_SOURCE_TEXT_REPORTS_REPORTS_H

#include "base/json.h"
#include "base/table.h"
#include "source/text/lines.h"
#include "source/text/member.h"

/* Who holds what, at one time. */
struct ss_user_sample {
    json_t *groups; /* by a key of their own */
    int64_t time[SS_READINGS];
};

/* Set `log`; the rest starts as zero. Every string in here is escaped. */
struct ss_reports {
    struct ss_log *log;
    const struct ss_member *member; /* that is being read */
    json_t *findings, *leaks;       /* each by a key that folds repeats */
    json_t *meminfo, *oom;          /* bytes, by the names of /proc/meminfo */
    json_t *links;                  /* the folder in sysfs, by the name of a cache */
    struct ss_user_sample first_users, users;
    size_t user_samples;
    struct ss_timeline user_times;

    /* For the readers: */
    struct ss_time time; /* of a line that had nothing else, until the users take it */
    json_t *repeats;     /* of each finding in this file */
    json_t *subjects;    /* whose users this sample has */
    struct ss_table leaked_objects;
};

void ss_reports_deinit(struct ss_reports *reports);

/* Hands the lines of one file to the readers, with wrapped ones joined again. */
struct ss_dispatcher;

struct ss_dispatcher *ss_dispatcher_create(struct ss_reports *reports,
                                           const struct ss_member *member);
void ss_dispatch(struct ss_dispatcher *dispatcher, const struct ss_text_line *line);
/* Ends the reports under way, and frees the dispatcher. */
void ss_dispatcher_end(struct ss_dispatcher *dispatcher);
/* How many lines have been of use. */
size_t ss_dispatcher_uses(const struct ss_dispatcher *dispatcher);

#endif
