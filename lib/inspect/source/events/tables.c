/* Reads the recorder's tables while it runs, and keeps them from filling up. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>

#include "base/search.h"
#include "source/events/recorder.h"

enum {
    BATCH = 2048,
    FUNCTION_PROBES = 2,
    ENTRY_OVERHEAD = 48 + 8 + 16, /* the kernel's htab_elem, the key and a bucket */
};

struct site {
    struct ss_key key;
    struct ss_bpf_site noted;
    uint64_t drained; /* allocations from before it last left the kernel's table */
    bool used;
};

typedef bool entry_fn(struct ss_events *events, void *arg, uint64_t key, const void *value);

static bool each_entry(struct ss_events *events, int fd, size_t value_size, entry_fn *visit,
                       void *arg)
{
    uint64_t *keys = malloc(BATCH * (sizeof(*keys) + value_size)), position;
    bool going = keys || ss_no_memory(events->log);

    for (bool first = true, last = false; going && !last; first = false) {
        char *values = (char *)(keys + BATCH);
        uint32_t count = BATCH;

        last = bpf_map_lookup_batch(fd, first ? NULL : &position, &position, keys, values, &count,
                                    NULL);
        if (last && errno != ENOENT)
            going = ss_fail(events->log, "cannot read the recorder's table: %s", strerror(errno));
        for (uint32_t i = 0; going && i < count; i++)
            going = visit(events, arg, keys[i], values + i * value_size);
    }
    free(keys);
    return going;
}

static bool read_counts(struct ss_events *events, struct ss_bpf_counts *counts)
{
    return !bpf_map_lookup_elem(events->counts_fd, &(uint32_t){0}, counts) ||
           ss_fail(events->log, "cannot read the recorder's counters: %s", strerror(errno));
}

/* Linux counts the events that it skips from 6.1 on. Most that a spare skips were not for it. */
static void count_misses(const struct ss_events *events, const struct ss_bpf_counts *counts,
                         struct ss_event_totals *totals)
{
    struct bpf_program *program;
    uint64_t skipped = 0;

    bpf_object__for_each_program(program, events->object)
    {
        const char *name = bpf_program__name(program);
        struct bpf_prog_info info = {0};

        if (bpf_program__autoload(program) && !strstr(name, "_spare_") &&
            !bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &(uint32_t){sizeof(info)}))
            *(strstr(name, "free") ? &totals->missed_frees : &skipped) += info.recursion_misses;
    }
    totals->missed_allocations = counts->dropped + skipped - SS_MIN(skipped, counts->rescued);
}

bool ss_events_totals(struct ss_events *events, struct ss_event_totals *totals)
{
    uint64_t capacity = events->settings.capacity;
    struct ss_bpf_counts counts;

    if (!read_counts(events, &counts))
        return false;
    *totals = (struct ss_event_totals){
        .started = events->started,
        .ended = events->control.until,
        .held = SS_MAX((int64_t)(counts.held - events->control.removed), 0),
        .capacity = capacity,
        .kernel_bytes = capacity * (ENTRY_OVERHEAD + sizeof(struct ss_bpf_object)) +
                        SS_BPF_SITES * (ENTRY_OVERHEAD + sizeof(struct ss_bpf_site)),
        .sees_bypass = events->function_probes == FUNCTION_PROBES,
    };
    count_misses(events, &counts, totals);
    return true;
}

bool ss_events_crowded(struct ss_events *events)
{
    struct ss_bpf_counts counts;

    return read_counts(events, &counts) && counts.sites - events->sites_drained > SS_BPF_SITES / 2;
}

/* A stack that leaves the kernel's table comes back under the same key when it next allocates. */
static bool copy_site(struct ss_events *events, void *drain, uint64_t key, const void *value)
{
    struct site *site = ss_table_get(&events->sites, (struct ss_key){key});

    if (!site)
        return ss_no_memory(events->log);
    memcpy(&site->noted, value, sizeof(site->noted));
    site->noted.cache[SS_BPF_NAME - 1] = '\0';
    if (*(bool *)drain && !bpf_map_delete_elem(events->sites_fd, &key)) {
        site->drained += site->noted.allocations;
        site->noted.allocations = 0;
        events->sites_drained++;
    }
    return true;
}

static bool drop_unused_sites(struct ss_events *events)
{
    struct ss_table kept = {.item_size = sizeof(struct site)};

    for (size_t i = 0; i < events->sites.count; i++) {
        struct site *site = ss_table_at(&events->sites, i), *copy;

        if (!site->used)
            continue;
        if (!(copy = ss_table_get(&kept, site->key))) {
            ss_table_deinit(&kept);
            return ss_no_memory(events->log);
        }
        *copy = *site;
    }
    ss_table_deinit(&events->sites);
    events->sites = kept;
    return true;
}

static bool in_sample(const struct ss_events *events, const struct ss_bpf_object *object)
{
    return !(object->draw & ((1U << events->control.level) - 1));
}

struct listing {
    struct ss_allocations *list;
    uint64_t until;
};

static bool list_object(struct ss_events *events, void *arg, uint64_t key, const void *value)
{
    const struct listing *listing = arg;
    const struct ss_bpf_object *object = value;
    struct site *site = ss_table_find(&events->sites, (struct ss_key){object->site});

    if (site)
        site->used = true;
    if (object->when > listing->until || !in_sample(events, object))
        return true;

    struct ss_allocation *allocation = ss_vec_add(listing->list);

    if (!allocation)
        return ss_no_memory(events->log);
    *allocation =
        (struct ss_allocation){~key, *object, 1U << SS_MAX(object->level, events->control.level)};
    allocation->noted.task[SS_BPF_TASK - 1] = '\0';
    return true;
}

bool ss_events_list(struct ss_events *events, uint64_t until, struct ss_allocations *list)
{
    bool drain = ss_events_crowded(events);

    events->sites.item_size = sizeof(struct site);
    for (size_t i = 0; i < events->sites.count; i++)
        ((struct site *)ss_table_at(&events->sites, i))->used = false;
    if (!each_entry(events, events->sites_fd, sizeof(struct ss_bpf_site), copy_site, &drain) ||
        !each_entry(events, events->objects_fd, sizeof(struct ss_bpf_object), list_object,
                    &(struct listing){list, until}))
        return false;
    ss_vec_sort(list, ss_compare_addresses);
    return (!drain || drop_unused_sites(events)) && ss_write_control(events);
}

static bool enters_interrupt(const struct ss_events *events, uint64_t frame)
{
    for (size_t i = 0; i < SS_BPF_RANGES; i++)
        if (frame - events->settings.interrupts[i].start < events->settings.interrupts[i].bytes)
            return true;
    return false;
}

bool ss_events_site(const struct ss_events *events, const struct ss_allocation *allocation,
                    struct ss_event_site *site)
{
    const struct site *known =
        ss_table_find(&events->sites, (struct ss_key){allocation->noted.site});

    if (!known)
        return false;
    *site = (struct ss_event_site){(const uint64_t *)known->noted.frames, 0, known->noted.cache,
                                   known->drained + known->noted.allocations};
    while (!site->cut && site->depth < SS_BPF_FRAMES && site->frames[site->depth])
        site->cut = enters_interrupt(events, site->frames[site->depth++]);
    return true;
}

/* The slot may have a new object by now. The programs hear of it at the next list. */
static void remove_object(struct ss_events *events, uint64_t key, uint64_t when)
{
    struct ss_bpf_object now;

    if (!bpf_map_lookup_elem(events->objects_fd, &key, &now) && now.when == when &&
        !bpf_map_delete_elem(events->objects_fd, &key))
        events->control.removed += ss_bpf_tally(key);
}

void ss_events_forget(struct ss_events *events, const struct ss_allocation *allocation)
{
    remove_object(events, ~allocation->address, allocation->noted.when);
}

static bool thin_object(struct ss_events *events, void *arg, uint64_t key, const void *value)
{
    const struct ss_bpf_object *object = value;

    (void)arg;
    if (!in_sample(events, object))
        remove_object(events, key, object->when);
    return true;
}

bool ss_events_thin(struct ss_events *events)
{
    events->control.level += events->control.level < SS_BPF_MAX_LEVEL;
    return ss_write_control(events) &&
           each_entry(events, events->objects_fd, sizeof(struct ss_bpf_object), thin_object,
                      NULL) &&
           ss_write_control(events);
}
