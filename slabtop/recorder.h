/* Records one cache of the running kernel in the background. It knows no terminal. */
#ifndef SLABTOP_RECORDER_H
#define SLABTOP_RECORDER_H

#include "ask.h"
#include "session.h"

struct recorder;

/* NULL if no thread can be started. */
struct recorder *recorder_start(const struct session *session, const char *cache);
/* Returns when nothing is attached to the kernel any more. */
void recorder_stop(struct recorder *recorder);

/* The rows of a reading that has not been taken before, or NULL. The caller owns them. */
json_t *recorder_take_rows(struct recorder *recorder);
/* Why it has ended, or NULL while it runs. */
const char *recorder_error(struct recorder *recorder);

#endif
