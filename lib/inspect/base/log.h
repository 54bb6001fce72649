/*
 * How every layer talks to the user: the error that ends a call, notes on what was passed over,
 * progress and cancellation. Any thread may call these. Messages are escaped as they are stored,
 * so target text may go into them as it is.
 */
#ifndef SS_BASE_LOG_H
#define SS_BASE_LOG_H

#include <pthread.h>
#include <slabscope/inspect.h>
#include <stdatomic.h>

#include "base/pace.h"

enum ss_note_kind {
    SS_NOTE_UNREADABLE, /* part of the source is missing or unusable: the answer is incomplete */
    SS_NOTE_IN_FLIGHT,  /* the target was caught in the middle of an operation */
    SS_NOTE_INFO,       /* anything else worth knowing, such as a view that the source lacks */
};

struct ss_note {
    enum ss_note_kind kind;
    char *text;
    const char *format; /* notes made from one format are alike */
};

struct ss_log {
    pthread_mutex_t lock;
    char error[2048];
    SS_VEC(struct ss_note) notes;
    size_t lasting_notes;
    bool incomplete, lasting_incomplete;
    atomic_bool cancelled;
    slabscope_progress_fn *progress;
    void *progress_arg;
    struct ss_pace pace;
    pthread_t owner;
};

void ss_log_init(struct ss_log *log);
void ss_log_deinit(struct ss_log *log);

/* The notes so far are about the source itself, and stay for every reading. */
void ss_log_keep(struct ss_log *log);
/* Starts a call from the user: forgets the notes of the last reading. */
void ss_log_begin(struct ss_log *log);
void ss_log_end(struct ss_log *log);

/* Name the cause, then the next step. The arguments may include log->error, to add context. */
void ss_set_error(struct ss_log *log, const char *format, ...) SS_PRINTF(2, 3);
#define ss_fail(log, ...) (ss_set_error(log, __VA_ARGS__), false)
#define ss_no_memory(log) ss_fail(log, "out of memory")

/* Repeats are dropped, and of many that are alike only the first few are kept. */
void ss_note(struct ss_log *log, enum ss_note_kind kind, const char *format, ...) SS_PRINTF(3, 4);

/* Reports progress. Returns false, with the error set, once the user has cancelled. */
bool ss_progress(struct ss_log *log, const char *stage, uint64_t done, uint64_t total);

#endif
