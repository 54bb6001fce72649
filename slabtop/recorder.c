#include "recorder.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#define FOR_EVER "100000000"

struct recorder {
    struct slabscope *scope; /* its own, as a handle serves one thread */
    pthread_t thread;
    char *cache, every[32];
    char *line; /* each reading comes as one */
    size_t length;
    _Atomic(json_t *) rows;
    atomic_bool ended;
};

static bool take_output(void *arg, const char *bytes, size_t size)
{
    struct recorder *recorder = arg;
    char *longer = realloc(recorder->line, recorder->length + size);

    if (!longer)
        return false;
    recorder->line = longer;
    memcpy(longer + recorder->length, bytes, size);
    recorder->length += size;
    if (!size || bytes[size - 1] != '\n')
        return true;

    json_t *document = json_loadb(longer, recorder->length, 0, NULL);
    json_t *rows = json_incref(json_object_get(document, "rows"));

    json_decref(document);
    json_decref(atomic_exchange(&recorder->rows, rows));
    recorder->length = 0;
    return true;
}

static void *record(void *arg)
{
    struct recorder *recorder = arg;
    const char *const options[] = {"record",        FOR_EVER, "every",
                                   recorder->every, "cache",  recorder->cache,
                                   "format",        "rows",   NULL};

    if (slabscope_open_kernel(recorder->scope))
        slabscope_report(recorder->scope, "record", options, take_output, recorder);
    recorder->ended = true;
    return NULL;
}

static void destroy(struct recorder *recorder)
{
    slabscope_free(recorder->scope);
    json_decref(recorder->rows);
    free(recorder->line);
    free(recorder->cache);
    free(recorder);
}

/* Signals stay with the thread that has the screen. */
static bool start_thread(struct recorder *recorder)
{
    sigset_t all, old;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);

    int error = pthread_create(&recorder->thread, NULL, record, recorder);

    pthread_sigmask(SIG_SETMASK, &old, NULL);
    return !error;
}

struct recorder *recorder_start(const struct session *session, const char *cache)
{
    struct recorder *recorder = calloc(1, sizeof(*recorder));

    if (!recorder)
        return NULL;
    recorder->scope = slabscope_new();
    recorder->cache = strdup(cache);
    snprintf(recorder->every, sizeof(recorder->every), "%.0f",
             session->delay < 1      ? 1
             : session->delay > 3600 ? 3600
                                     : session->delay);
    if (recorder->scope && recorder->cache &&
        slabscope_set_debug_file(recorder->scope, session->source.debug_file) &&
        start_thread(recorder))
        return recorder;
    destroy(recorder);
    return NULL;
}

void recorder_stop(struct recorder *recorder)
{
    if (!recorder)
        return;
    /* A cancellation holds for one call only, and the thread makes two. */
    for (; !recorder->ended; usleep(20000))
        slabscope_cancel(recorder->scope);
    pthread_join(recorder->thread, NULL);
    destroy(recorder);
}

json_t *recorder_take_rows(struct recorder *recorder)
{
    return atomic_exchange(&recorder->rows, NULL);
}

const char *recorder_error(struct recorder *recorder)
{
    return recorder->ended ? slabscope_error(recorder->scope) : NULL;
}
