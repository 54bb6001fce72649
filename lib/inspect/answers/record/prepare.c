/* From a query to an attached recorder. */
#include <ctype.h>
#include <sys/stat.h>
#include <unistd.h>

#include "answers/census/reading.h"
#include "answers/owners/object.h"
#include "answers/record/recording.h"
#include "scope.h"

#define FIRST_PID_NAMESPACE 0xeffffffcU

/* Counters have no flag for it. Buckets such as msg_msg-256 (Linux 6.11) are kmalloc's too. */
static bool serves_kmalloc(const struct slabscope_cache *cache)
{
    for (size_t i = 0; i <= cache->alias_count; i++) {
        const char *dash = strrchr(i ? cache->aliases[i - 1] : cache->name, '-');

        if (dash && isdigit((unsigned char)dash[1]))
            return true;
    }
    return false;
}

static bool add_cache(struct ss_event_filter *filter, const struct slabscope_cache *cache)
{
    struct ss_traced_cache *traced = ss_vec_add(&filter->caches);

    if (traced)
        *traced = (struct ss_traced_cache){strdup(cache->name), cache->size, serves_kmalloc(cache)};
    return traced && traced->name;
}

static bool choose_caches(struct ss_query *query, struct ss_event_filter *filter)
{
    struct ss_census *census = ss_read_census(query->scope, NULL, false, SS_NEED_PROC);
    const char *wanted = ss_option(query, ss_option(query, "cache") ? "cache" : "pattern");
    bool going = census;

    for (size_t i = 0; going && i < census->rows.count; i++)
        if (ss_row_selected(query, &census->rows.at[i]))
            going = add_cache(filter, &census->rows.at[i].cache) || ss_no_memory(query->log);
    ss_census_destroy(census);
    filter->all = !wanted;
    filter->large = ss_selects(query, SS_LARGE_NAME, NULL, 0, 0);
    return going &&
           (filter->caches.count || filter->large ||
            ss_fail(query->log, "no cache matches '%s'; slabinfo -a lists the names", wanted));
}

/* Keeps the reason in `why` if the kernel's memory cannot be walked. */
static bool open_memory(struct ss_recording *recording, char *why, size_t size)
{
    struct ss_query *query = recording->query;

    recording->can_walk = ss_query_open_heap(query);
    if (query->log->cancelled)
        return false;
    snprintf(why, size, "%s", query->log->error);
    if (recording->can_walk) {
        recording->host = query->heap->host;
        return true;
    }
    recording->host = &recording->names_only;
    recording->names_only = (struct ss_host){.symbols = ss_proc_symbols(), .is_kernel = true};
    return recording->names_only.symbols || ss_no_memory(query->log);
}

/* The kernel cuts the stacks of its own tracks at the same two sections. */
static void find_interrupts(struct ss_symbols *symbols, struct ss_bpf_range *ranges)
{
    static const char *const bounds[SS_BPF_RANGES][2] = {
        {"__irqentry_text_start", "__irqentry_text_end"},
        {"__softirqentry_text_start", "__softirqentry_text_end"},
    };
    uint64_t start, end;

    for (size_t i = 0; i < SS_BPF_RANGES; i++)
        if (ss_address_of(symbols, bounds[i][0], &start) &&
            ss_address_of(symbols, bounds[i][1], &end) && start < end)
            ranges[i] = (struct ss_bpf_range){start, end - start};
}

static uint32_t own_pid(void)
{
    struct stat status;

    return stat("/proc/self/ns/pid", &status) || status.st_ino == FIRST_PID_NAMESPACE ? getpid()
                                                                                      : 0;
}

bool ss_begin_recording(struct ss_recording *recording, uint64_t nanoseconds)
{
    struct ss_query *query = recording->query;
    char why[sizeof(query->log->error)];

    if (!query->scope->running_kernel)
        return ss_fail(query->log, "only the running kernel can be recorded, so name no source; "
                                   "for a dump or a process, use --users");
    if (!ss_events_available(query->log) || !choose_caches(query, &recording->filter) ||
        !open_memory(recording, why, sizeof(why)))
        return false;
    find_interrupts(recording->host->symbols, recording->filter.interrupts);
    recording->own_pid = own_pid();
    recording->events = ss_events_open(query->log, &recording->filter, nanoseconds);
    if (!recording->events)
        return false;
    if (!recording->can_walk)
        ss_note(query->log, SS_NOTE_INFO, "the counts are estimates from events alone: %s", why);
    if (!ss_address_of(recording->host->symbols, "kfree", &(uint64_t){0}))
        ss_note(query->log, SS_NOTE_INFO,
                "/proc/kallsyms hides its addresses, so stacks have no names; set the sysctl "
                "kernel.kptr_restrict to 1");
    return ss_events_totals(recording->events, &recording->totals);
}

void ss_end_recording(struct ss_recording *recording)
{
    ss_events_close(recording->events);
    ss_reading_deinit(&recording->last);
    ss_table_deinit(&recording->older.counts);
    ss_table_deinit(&recording->newer.counts);
    ss_symbols_destroy(recording->names_only.symbols);
    ss_vec_each(cache, &recording->filter.caches)
        free(cache->name);
    ss_vec_free(&recording->filter.caches);
}
