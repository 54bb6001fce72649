/* The caches over time: the last reading, with growth and history. It knows no terminal. */
#ifndef SLABTOP_WATCH_H
#define SLABTOP_WATCH_H

#include <slabscope/inspect.h>

enum {
    HISTORY = 10
};

struct item {
    struct slabscope_cache cache; /* its strings are NULL: the library's are soon gone */
    char *name, *aliases;         /* escaped; the aliases have spaces between them */
    char *problem;
    bool damaged;    /* at the last check */
    size_t position; /* in the source */
    size_t twin;     /* tells apart the caches that are otherwise alike */
    uint64_t id;     /* the same in every reading */
    uint64_t first_bytes;
    double rate; /* bytes a second */
    uint64_t history[HISTORY];
    size_t history_count;
};

struct summary {
    double objects, live_objects, slabs, active_slabs;
    double slot_bytes, live_bytes, bytes, growth;
    double caches, active_caches;
    double min_size, mean_size, max_size;
    bool exact;
};

struct watch {
    struct item *items;
    size_t count;
    struct summary summary;
    size_t readings;
    double time, first_bytes;
    uint64_t next_id;
};

/* Takes in the scope's last reading, made at `time` seconds. False when memory runs out. */
bool watch_update(struct watch *watch, const struct slabscope *scope, double time);
/* Forgets everything; the watch can be used again. */
void watch_clear(struct watch *watch);

/* A cache of which the source gave only the name, and perhaps its bytes. */
static inline bool item_is_blank(const struct item *item)
{
    return item->problem && !item->cache.total_objects;
}

#endif
