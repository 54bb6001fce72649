#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"

enum {
    MAX_NOTES = 200,
    MAX_ALIKE = 5
};

void ss_log_init(struct ss_log *log)
{
    *log = (struct ss_log){.lock = PTHREAD_MUTEX_INITIALIZER, .owner = pthread_self()};
}

static void drop_notes(struct ss_log *log, size_t keep)
{
    while (log->notes.count > keep)
        free(log->notes.at[--log->notes.count].text);
}

void ss_log_deinit(struct ss_log *log)
{
    drop_notes(log, 0);
    ss_vec_free(&log->notes);
}

void ss_log_keep(struct ss_log *log)
{
    log->lasting_notes = log->notes.count;
    log->lasting_incomplete = log->incomplete;
}

void ss_log_begin(struct ss_log *log)
{
    drop_notes(log, log->lasting_notes);
    log->incomplete = log->lasting_incomplete;
    log->error[0] = '\0';
    log->owner = pthread_self();
}

void ss_log_end(struct ss_log *log)
{
    log->cancelled = false;
    log->pace.stage = NULL;
    if (log->progress)
        log->progress(log->progress_arg, NULL, 0, 0);
}

void ss_set_error(struct ss_log *log, const char *format, ...)
{
    char raw[sizeof(log->error)];
    va_list args;

    pthread_mutex_lock(&log->lock);
    va_start(args, format);
    vsnprintf(raw, sizeof(raw), format, args);
    va_end(args);
    slabscope_escape(log->error, sizeof(log->error), raw);
    pthread_mutex_unlock(&log->lock);
}

static void add_note(struct ss_log *log, enum ss_note_kind kind, const char *format,
                     const char *text)
{
    size_t alike = 0;

    ss_vec_each(note, &log->notes) {
        if (!strcmp(note->text, text))
            return;
        alike += note->format == format;
    }
    if (alike > MAX_ALIKE || log->notes.count > MAX_NOTES)
        return;

    bool last = alike == MAX_ALIKE || log->notes.count == MAX_NOTES;
    char *copy;

    if (asprintf(&copy, "%s%s", text, last ? " (further notes like this one are left out)" : "") <
        0)
        return;

    struct ss_note *note = ss_vec_add(&log->notes);

    if (note)
        *note = (struct ss_note){kind, copy, format};
    else
        free(copy);
}

void ss_note(struct ss_log *log, enum ss_note_kind kind, const char *format, ...)
{
    char raw[2048];
    va_list args;

    va_start(args, format);
    vsnprintf(raw, sizeof(raw), format, args);
    va_end(args);

    pthread_mutex_lock(&log->lock);
    log->incomplete |= kind == SS_NOTE_UNREADABLE;
    add_note(log, kind, format, SS_SHOW(raw));
    pthread_mutex_unlock(&log->lock);
}

bool ss_progress(struct ss_log *log, const char *stage, uint64_t done, uint64_t total)
{
    if (log->progress && pthread_equal(log->owner, pthread_self())) {
        ss_pace_note(&log->pace, stage, done, total);
        log->progress(log->progress_arg, stage, done, total);
    }
    return !log->cancelled || ss_fail(log, "interrupted");
}
