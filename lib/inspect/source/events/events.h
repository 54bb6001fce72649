/*
 * A source of events: the running kernel's allocations, each kept until a free is seen. Some frees
 * emit no event, so this is only a list of candidates, and the walker says which are live.
 */
#ifndef SS_SOURCE_EVENTS_EVENTS_H
#define SS_SOURCE_EVENTS_EVENTS_H

#include "base/clock.h"
#include "base/log.h"
#include "source/events/maps.h"

struct ss_traced_cache {
    char *name;
    uint32_t size;
    bool kmalloc;
};

struct ss_event_filter {
    SS_VEC(struct ss_traced_cache) caches;
    bool large; /* also what is too large for any cache */
    bool all;   /* also caches that are made later */
    /* A stack ends at its first frame in one of these: the rest is what was interrupted. */
    struct ss_bpf_range interrupts[SS_BPF_RANGES];
};

struct ss_allocation {
    uint64_t address;
    struct ss_bpf_object noted;
    uint32_t weight; /* how many allocations it stands for */
    uint8_t marks;   /* the caller's; 0 at first */
};

struct ss_allocations {
    struct ss_allocation *at; /* by address */
    size_t count, room;
};

/* One stack that allocated from one cache. */
struct ss_event_site {
    const uint64_t *frames; /* innermost first, from the tracer's own on */
    size_t depth;
    const char *cache; /* target text, maybe cut; "" where the event names none */
    uint64_t allocations;
    bool cut; /* at the entry of an interrupt or an exception */
};

struct ss_event_totals {
    uint64_t started, ended; /* on the clock of ss_now(); `ended` may lie ahead */
    uint64_t held, capacity; /* of the table; `held` is approximate */
    uint64_t kernel_bytes;
    /* Events of any cache that came while the recorder was busy on their CPU, or found no room. */
    uint64_t missed_allocations, missed_frees;
    bool sees_bypass; /* bulk frees and kfree_rcu() are seen too */
};

struct ss_events;

/* Fails with the cause and the next step if this build or this user cannot record. */
bool ss_events_available(struct ss_log *log);

/*
 * Notes allocations for a time, and frees until it is closed. The kernel detaches everything when
 * the process ends. Returns NULL with the error set.
 */
struct ss_events *ss_events_open(struct ss_log *log, const struct ss_event_filter *filter,
                                 uint64_t nanoseconds);
/* Ends that time now. */
bool ss_events_stop(struct ss_events *events);
void ss_events_close(struct ss_events *events);

bool ss_events_totals(struct ss_events *events, struct ss_event_totals *totals);

/* Fills an empty list with what was allocated up to a time. Free it after a failure too. */
bool ss_events_list(struct ss_events *events, uint64_t until, struct ss_allocations *list);
/* The stack of a listed allocation, good until the next list. False if it was not kept. */
bool ss_events_site(const struct ss_events *events, const struct ss_allocation *allocation,
                    struct ss_event_site *site);

/* Makes room: forgets an object that is known to be free; keeps only every other from now on. */
void ss_events_forget(struct ss_events *events, const struct ss_allocation *allocation);
bool ss_events_thin(struct ss_events *events);

/* Whether ss_events_list() must be called soon, to make room for more stacks. */
bool ss_events_crowded(struct ss_events *events);

/* The path of a cgroup of the unified hierarchy. False if it is gone, or none is mounted. */
bool ss_cgroup_path_of_id(uint64_t id, char *path, size_t size);

#endif
