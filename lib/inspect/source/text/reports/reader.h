/* A reader for one kind of report, and what the readers share. */
#ifndef SS_SOURCE_TEXT_REPORTS_READER_H
#define SS_SOURCE_TEXT_REPORTS_READER_H

#include "source/counters/snapshot.h"
#include "source/text/reports/reports.h"
#include "source/text/words.h"

enum {
    SS_MAX_GROUPS = 100000, /* of findings, of leaks and of users */
    SS_MAX_TEXT_FRAMES = 64,
};

/*
 * A reader gets every line from one that `opens` a report, other messages too, until it has had no
 * use for many in a row. Its state starts zeroed. It fails only as JSON does, by ss_put().
 */
struct ss_reader {
    size_t state_size;
    bool (*opens)(const char *text);
    /* Returns whether the line was of use. */
    bool (*take)(void *state, struct ss_reports *reports, const struct ss_text_line *line);
    /* Optional. Stores the report under way, and leaves the state with nothing to free. */
    void (*end)(void *state, struct ss_reports *reports);
};

extern const struct ss_reader ss_slub_reader, ss_kfence_reader, ss_libkmem_reader,
    ss_kmemleak_reader, ss_traces_reader, ss_allocinfo_reader, ss_meminfo_reader, ss_oom_reader,
    ss_links_reader;

/* Makes the object if it is not there. */
json_t *ss_object_at_place(json_t **place);
/* Adds to an integer, which starts as 0 and stops at the largest. */
void ss_add_count(json_t *object, const char *key, uint64_t amount);
/* Whether there is room for one more group; if not, a note says so. */
bool ss_has_room(struct ss_reports *reports, const json_t *groups, const char *what);

/* "name+0x41 [module]" from the start of `text`, or NULL. `rest` may be NULL. */
json_t *ss_read_frame(const char *text, const char **rest);
/* Adds the line to a stack if it is a frame. */
bool ss_add_frame_line(json_t *stack, const char *text);
/* Whether the frames that follow belong to something else. */
bool ss_ends_stack(const char *text);
/* Makes the stack start at the allocator's caller, which is `caller` if that is not NULL. */
void ss_trim_stack(json_t *stack, json_t *caller);

/* A track, whose "stack" is still to be filled. */
json_t *ss_new_track(uint64_t pid, json_t *cpu);
/* A group of leaks or users with no object yet. Takes over `stack`; `cache` may be NULL. */
json_t *ss_new_group(const char *cache, const char *basis, json_t *stack);
void ss_add_pid(json_t *group, uint64_t pid);

/* A finding that knows nothing but this. `cache` may be NULL. */
json_t *ss_new_finding(const char *reporter, const char *kind, const char *cache, const char *text,
                       const struct ss_text_line *line);
/* Takes it over. Returns the stored finding, which may be an earlier one like it, or NULL. */
json_t *ss_add_finding(struct ss_reports *reports, json_t *finding);
void ss_add_consequence(json_t *cause, const json_t *finding);

/* A sample of users ends at a time, or where a file that it has read already comes again. */
void ss_begin_users(struct ss_reports *reports, const char *subject,
                    const struct ss_text_line *line);
void ss_next_users(struct ss_reports *reports, const struct ss_text_line *line);
/* Takes over the group, and joins it to one with the same cache and stack. */
void ss_add_users(struct ss_reports *reports, json_t *group);

#endif
