/*
 * A recording, and its readings. A reading lists what the recorder holds, asks the walker which of
 * it is live, and groups that by cache and stack.
 */
#ifndef SS_ANSWERS_RECORD_RECORDING_H
#define SS_ANSWERS_RECORD_RECORDING_H

#include "answers/json.h"
#include "answers/record/views.h"
#include "base/table.h"
#include "source/events/events.h"

/* In ss_allocation.marks. */
enum ss_record_mark {
    SS_SEEN_LIVE = 1 << 0,
    SS_SEEN_FREE = 1 << 1,
    SS_SEEN_ELSEWHERE = 1 << 2, /* live, but in a cache that was not asked for */
    SS_UNREFERENCED = 1 << 3,
};

/* Counts are scaled by the weights of a sample; `samples` is not. */
struct ss_record_group {
    struct ss_key key; /* hashes of the cache's name and of the stack */
    json_t *cache, *stack, *summary, *module;
    const struct ss_cache *walked; /* NULL in an estimate, and for large allocations */
    uint64_t objects, samples, bytes, waste, allocations;
    uint64_t unreferenced;
    bool in_interrupt;                  /* so the task was only a bystander */
    uint64_t example, oldest, youngest; /* the example is the oldest */
    bool example_unreferenced;
    double total_age;
    uint32_t pids[16], pid_count; /* one more than fit means that there are more */
};

enum ss_share_kind {
    SS_SHARE_TASK,
    SS_SHARE_CGROUP,
    SS_SHARE_SITE, /* only marks that the site's allocations are counted */
};

/* The part of a group that one task name or cgroup allocated. */
struct ss_record_share {
    struct ss_key key;
    size_t group;
    enum ss_share_kind kind;
    uint64_t objects, cgroup;
    char task[SS_BPF_TASK];
};

struct ss_record_reading {
    uint64_t time;        /* nothing later is in it */
    struct ss_heap *heap; /* NULL in an estimate */
    bool searched;        /* for references */
    struct ss_allocations list;
    struct ss_table groups, shares;
    uint64_t unknown;
    uint32_t largest_weight;
};

/* The groups' counts at an earlier time. */
struct ss_checkpoint {
    uint64_t time;
    struct ss_table counts;
};

struct ss_past_count {
    struct ss_key key;
    uint64_t objects, bytes;
};

struct ss_recording {
    struct ss_query *query;
    struct ss_event_filter filter;
    struct ss_events *events;
    struct ss_event_totals totals;
    uint32_t own_pid; /* as the kernel knows it; 0 in a namespace */

    bool can_walk;
    struct ss_host *host; /* for its symbols; `names_only` without /proc/kcore */
    struct ss_host names_only;

    struct ss_record_reading last;
    struct ss_checkpoint older, newer;
};

/* Chooses the caches and attaches the recorder. Call ss_end_recording() after a failure too. */
bool ss_begin_recording(struct ss_recording *recording, uint64_t nanoseconds);
void ss_end_recording(struct ss_recording *recording);

/* Fills in the list, with marks, and leaves out what is free. `thorough` also finds references. */
bool ss_find_live(struct ss_recording *recording, struct ss_record_reading *reading, bool thorough);
/* The cache around an address of a reading's heap, or NULL. */
const struct ss_cache *ss_walked_cache(const struct ss_heap *heap, uint64_t address);

bool ss_group_allocations(struct ss_recording *recording, struct ss_record_reading *reading);
void ss_reading_deinit(struct ss_record_reading *reading);

/* Puts the last reading into a document. */
bool ss_report_recording(struct ss_recording *recording, json_t *document);
void ss_print_recording(const struct ss_query *query, const json_t *document, FILE *out);

/* The functions in /proc/kallsyms. NULL when memory runs out; it has none if they are hidden. */
struct ss_symbols *ss_proc_symbols(void);

static inline double ss_seconds(uint64_t nanoseconds)
{
    return (double)nanoseconds / SS_NANOSECONDS;
}

#endif
