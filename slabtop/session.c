#include "session.h"

#include <stdio.h>

bool session_is_log(const struct session *session)
{
    return slabscope_sample_count(session->scope) > 1;
}

bool session_moves(const struct session *session)
{
    return session_is_log(session) || slabscope_is_live(session->scope);
}

bool session_read(struct session *session)
{
    struct slabscope *scope = session->scope;
    bool live = slabscope_is_live(scope);
    bool read =
        slabscope_refresh(scope, session->exact || !live ? SLABSCOPE_EXACT : SLABSCOPE_WATCH);
    double time = live ? seconds_now() : (double)slabscope_sample_time(scope, session->sample);
    const char *message = read ? slabscope_note(scope, 0) : slabscope_error(scope);

    if (read && !watch_update(&session->watch, scope, time)) {
        read = false;
        message = "out of memory";
    }
    snprintf(session->message, sizeof(session->message), "%s", message ? message : "");
    session->failed = !read;
    session->incomplete = !slabscope_complete(scope);
    session->due = seconds_now() + session->delay;
    return read;
}

static void read_sample(struct session *session, size_t sample)
{
    session->sample = sample;
    if (slabscope_select_sample(session->scope, sample))
        session_read(session);
}

void session_seek(struct session *session, size_t sample)
{
    if (sample >= slabscope_sample_count(session->scope))
        return;
    if (sample != session->sample + 1) {
        watch_clear(&session->watch);
        read_sample(session, 0);
        if (sample > HISTORY)
            session->sample = sample - HISTORY;
    }
    while (session->sample < sample)
        read_sample(session, session->sample + 1);
}

double session_wait(const struct session *session)
{
    double left = session->due - seconds_now();

    if (session->paused || !(slabscope_is_live(session->scope) ||
                             session->sample + 1 < slabscope_sample_count(session->scope)))
        return -1;
    return left > 0 ? left : 0;
}

void session_step(struct session *session)
{
    if (session_is_log(session))
        session_seek(session, session->sample + 1);
    else if (slabscope_is_live(session->scope))
        session_read(session);
}
