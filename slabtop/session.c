#include "session.h"

#include <stdio.h>
#include <string.h>

#include "ask.h"

bool session_is_log(const struct session *session)
{
    return slabscope_sample_count(session->scope) > 1;
}

bool session_moves(const struct session *session)
{
    return session_is_log(session) || slabscope_is_live(session->scope);
}

/* A process has no such figures, and asking would stop it. */
static void read_memory(struct session *session)
{
    json_t *document = session->source.kind == SOURCE_PID
                           ? NULL
                           : ask(session->scope, "memory", "json", "depth", "watch", false);
    const json_t *memory = json_object_get(document, "memory");

    session->memory = (struct memory){
        (double)number_at(memory, "total"), (double)number_at(memory, "slab"),
        (double)number_at(memory, "reclaimable"), (double)number_at(memory, "unreclaimable")};
    json_decref(document);
}

static size_t mark_damage(struct watch *watch, const json_t *findings)
{
    const json_t *finding;
    size_t caches = 0, index;

    for (struct item *item = watch->items; item < watch->items + watch->count; item++) {
        item->damaged = false;
        json_array_foreach(findings, index, finding)
            item->damaged |= !strcmp(text_at(finding, "cache"), item->name);
        caches += item->damaged;
    }
    return caches;
}

void session_check(struct session *session, bool asked)
{
    json_t *document = ask(session->scope, "validate", "json", "limit", "0", false);
    const json_t *findings = json_object_get(document, "findings");
    size_t caches = document ? mark_damage(&session->watch, findings) : 0;
    char *verdict = session->verdict;
    size_t size = sizeof(session->verdict);

    *verdict = '\0';
    session->damaged = json_array_size(findings);
    if (caches)
        snprintf(verdict, size, "%zu cache%s damaged (X); e explains.", caches,
                 caches == 1 ? " is" : "s are");
    else if (session->damaged)
        snprintf(verdict, size, "There is damage outside these caches; e explains.");
    else if (!document)
        snprintf(verdict, size, "Not checked for damage: %s", slabscope_error(session->scope));
    else if (!slabscope_complete(session->scope))
        snprintf(verdict, size, "No damage was found, but not all could be checked.");
    else if (asked)
        snprintf(verdict, size, "No damage was found.");
    json_decref(document);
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
    if (read && !session->once)
        read_memory(session);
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
