/* A source being watched or replayed, and when to read it next. It knows no terminal. */
#ifndef SLABTOP_SESSION_H
#define SLABTOP_SESSION_H

#include "../slabinfo/source.h"
#include "watch.h"

/* In bytes; 0 where the source does not tell. */
struct memory {
    double total, slab, reclaimable, unreclaimable;
};

struct session {
    struct source source;
    struct slabscope *scope;
    struct watch watch;
    double delay, due;
    bool exact, paused, once;
    size_t sample;
    bool failed, incomplete;
    char message[2048]; /* the error of the last reading, or its first note */
    struct memory memory;
    char verdict[512]; /* of the last check for damage */
    bool damaged;
};

/* Takes a reading now. After a failure the one before stays. */
bool session_read(struct session *session);
/* Marks the damaged caches. A check that was not `asked` for reports only damage. */
void session_check(struct session *session, bool asked);
/* Goes to a sample of a log, with the growth since its first. */
void session_seek(struct session *session, size_t sample);

bool session_is_log(const struct session *session);
/* Whether figures can change, so that growth means something. */
bool session_moves(const struct session *session);

/* Seconds until session_step() is due; negative if it never is. */
double session_wait(const struct session *session);
void session_step(struct session *session);

#endif
