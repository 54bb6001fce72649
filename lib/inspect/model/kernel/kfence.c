/* KFENCE serves a few allocations of any cache from a pool, each on a page between two guards. */
#include "knowledge/kernel/variables.h"
#include "model/kernel/kernel.h"

enum {
    MAX_OBJECTS = 65535
};

/* It has both variables, and little else. */
static const char USER[] = "kfence_object_start";

struct search {
    struct ss_kernel *kernel;
    struct ss_field address;
    uint64_t size;
    struct ss_kfence found;
};

static bool describes_object(const struct search *search, uint64_t index)
{
    uint64_t page_size = search->kernel->host.page_size, address;

    return ss_read_field(search->kernel->host.source, search->found.metadata + index * search->size,
                         search->address, &address) &&
           address - (search->found.pool + (index + 1) * 2 * page_size) < page_size;
}

/* The variable is the array, or in newer kernels a pointer to it. */
static bool is_metadata(void *arg, uint64_t variable)
{
    struct search *search = arg;

    search->found.metadata = variable;
    return describes_object(search, 0) ||
           (ss_read64(search->kernel->host.source, variable, &search->found.metadata) &&
            describes_object(search, 0));
}

static bool is_pool(void *arg, uint64_t variable)
{
    struct search *search = arg;
    struct ss_kernel *kernel = search->kernel;

    if (!ss_read64(kernel->host.source, variable, &search->found.pool) || !search->found.pool)
        return false;
    search->address = ss_field(kernel->host.types, "kfence_metadata", "addr");
    search->size = ss_sizeof(kernel->host.types, "kfence_metadata");
    variable = ss_find_variable(&kernel->image, "kfence_metadata", USER, is_metadata, search);
    return variable && is_metadata(search, variable);
}

/* A pool may be set aside while KFENCE is off. Its pages are marked as slabs only when it starts.
 */
static bool is_started(struct ss_kernel *kernel, uint64_t pool)
{
    struct ss_page page;

    ss_kernel_page_at(&kernel->host, pool + 2 * (uint64_t)kernel->host.page_size, &page);
    return page.kind != SS_PAGE_OTHER;
}

void ss_find_kfence(struct ss_kernel *kernel)
{
    struct search search = {kernel};
    uint64_t variable = ss_find_variable(&kernel->image, "__kfence_pool", USER, is_pool, &search);

    kernel->kfence = (struct ss_kfence){0};
    if (!variable)
        return;
    if (!is_pool(&search, variable)) {
        if (search.found.pool && is_started(kernel, search.found.pool))
            ss_note(kernel->host.log, SS_NOTE_UNREADABLE, "KFENCE's metadata cannot be read");
        return;
    }
    while (search.found.count < MAX_OBJECTS && describes_object(&search, search.found.count))
        search.found.count++;
    search.found.bytes = (search.found.count + 1) * 2 * kernel->host.page_size;
    kernel->kfence = search.found;
}

struct layout {
    struct ss_field state, address, size, cache, alloc, free;
    struct ss_field pid, cpu, nanoseconds, depth, frames;
    int64_t unused, freed;
    uint64_t stride, hz;
};

static bool read_layout(struct ss_kernel *kernel, struct layout *layout)
{
    static const char metadata[] = "kfence_metadata", track[] = "kfence_track";
    struct ss_types *types = kernel->host.types;
    uint64_t now;

    *layout = (struct layout){.pid = ss_field(types, track, "pid"),
                              .cpu = ss_field(types, track, "cpu"),
                              .nanoseconds = ss_field(types, track, "ts_nsec"),
                              .depth = ss_field(types, track, "num_stack_entries"),
                              .frames = ss_field(types, track, "stack_entries"),
                              .stride = ss_sizeof(types, metadata)};
    ss_kernel_clock(&kernel->host, &now, &layout->hz);
    return ss_kernel_field(kernel, metadata, "state", &layout->state) &&
           ss_kernel_field(kernel, metadata, "addr", &layout->address) &&
           ss_kernel_field(kernel, metadata, "size", &layout->size) &&
           ss_kernel_field(kernel, metadata, "cache", &layout->cache) &&
           ss_kernel_field(kernel, metadata, "alloc_track", &layout->alloc) &&
           ss_kernel_field(kernel, metadata, "free_track", &layout->free) &&
           ((ss_enumerator(types, "KFENCE_OBJECT_UNUSED", &layout->unused) &&
             ss_enumerator(types, "KFENCE_OBJECT_FREED", &layout->freed)) ||
            ss_fail(kernel->host.log, "KFENCE has an unknown layout: no KFENCE_OBJECT_FREED"));
}

static uint64_t get(struct ss_source *source, uint64_t address, struct ss_field field)
{
    uint64_t value = 0;

    ss_read_field(source, address, field, &value);
    return value;
}

static void read_track(struct ss_source *source, const struct layout *layout, uint64_t address,
                       struct ss_track *track)
{
    uint64_t depth = get(source, address, layout->depth);
    uint64_t milliseconds = get(source, address, layout->nanoseconds) / 1000000;

    depth = SS_MIN(depth, SS_MIN(layout->frames.size / 8, (uint32_t)SS_MAX_FRAMES));
    if (!depth || !ss_read_words(source, address + layout->frames.offset, track->frames, depth))
        return;
    track->depth = depth;
    track->caller = track->frames[0];
    track->pid = get(source, address, layout->pid);
    track->cpu = get(source, address, layout->cpu);
    /* In jiffies, which start five minutes before their low half wraps. */
    track->when = (uint32_t)(-300 * layout->hz) + milliseconds * layout->hz / 1000;
}

bool ss_kernel_guarded(struct ss_host *host, ss_guarded_fn *visit, void *arg)
{
    struct ss_kernel *kernel = ss_kernel_of(host);
    struct ss_source *source = host->source;
    struct layout layout;

    if (!kernel->kfence.count)
        return true;
    if (!read_layout(kernel, &layout))
        return false;
    for (uint64_t i = 0; i < kernel->kfence.count; i++) {
        uint64_t at = kernel->kfence.metadata + i * layout.stride;
        int64_t state = get(source, at, layout.state);
        struct ss_guarded guarded = {get(source, at, layout.cache) | host->tag_mask,
                                     get(source, at, layout.address), get(source, at, layout.size),
                                     state != layout.freed};

        if (state == layout.unused || guarded.cache == host->tag_mask)
            continue;
        read_track(source, &layout, at + layout.alloc.offset, &guarded.alloc);
        if (!guarded.live)
            read_track(source, &layout, at + layout.free.offset, &guarded.free);
        if (!visit(arg, &guarded))
            return false;
    }
    return true;
}
