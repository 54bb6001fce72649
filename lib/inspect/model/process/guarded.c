/* The objects that `slabrun --guard` has put between guard pages. Older heaps have no such pool. */
#include "model/process/process_host.h"

enum {
    MAX_SLOTS = 1 << 16
};

static uint64_t get(const struct process_host *self, uint64_t address, const char *type,
                    const char *member)
{
    return ss_kmem_member(self, address, ss_field(self->host.types, type, member));
}

static uint64_t of_pool(const struct process_host *self, const char *member)
{
    uint64_t pool = ss_described_symbol(&self->description, "kmem_guard_pool");

    return pool ? get(self, pool, "kmem_guard_pool", member) : 0;
}

bool ss_kmem_in_guard_pool(const struct process_host *self, uint64_t address)
{
    return address - of_pool(self, "start") < of_pool(self, "bytes");
}

void ss_kmem_whole_track(const struct process_host *self, uint64_t address, struct ss_track *track)
{
    struct ss_types *types = self->host.types;
    uint64_t trace = address + ss_field(types, "whole_track", "trace").offset;
    uint64_t depth = get(self, trace, "stack_trace", "size");

    depth = SS_MIN(depth, (uint64_t)SS_MAX_FRAMES);
    if (!depth ||
        !ss_read_words(self->host.source, trace + ss_field(types, "stack_trace", "entries").offset,
                       track->frames, depth))
        return;
    track->depth = depth;
    track->caller = track->frames[0];
    track->pid = (int32_t)get(self, address, "whole_track", "pid");
    track->cpu = (int32_t)get(self, address, "whole_track", "cpu");
    track->when = get(self, address, "whole_track", "when");
}

static bool visit_slot(const struct process_host *self, uint64_t slot, bool live,
                       ss_guarded_fn *visit, void *arg)
{
    struct ss_types *types = self->host.types;
    uint64_t tracks = slot + ss_field(types, "guard_slot", "tracks").offset;
    struct ss_guarded guarded = {get(self, slot, "guard_slot", "cache"),
                                 get(self, slot, "guard_slot", "object"),
                                 get(self, slot, "guard_slot", "size"), live};

    if (guarded.size > KMEM_PAGE || !ss_kmem_in_guard_pool(self, guarded.object)) {
        ss_note(self->host.log, SS_NOTE_UNREADABLE, "the record of a guarded object is damaged");
        return true;
    }
    ss_kmem_whole_track(self, tracks, &guarded.alloc);
    if (!live)
        ss_kmem_whole_track(self, tracks + ss_sizeof(types, "whole_track"), &guarded.free);
    return !guarded.cache || visit(arg, &guarded);
}

bool ss_kmem_guarded(struct ss_host *host, ss_guarded_fn *visit, void *arg)
{
    const struct process_host *self = process_host_of(host);
    uint64_t count = of_pool(self, "count"), state;
    int64_t live, freed;

    if (!count || !ss_enumerator(host->types, "GUARD_LIVE", &live) ||
        !ss_enumerator(host->types, "GUARD_FREED", &freed))
        return true;

    uint64_t slots = of_pool(self, "slots"), stride = ss_sizeof(host->types, "guard_slot");
    struct ss_field field = ss_field(host->types, "guard_slot", "state");

    for (uint64_t i = 0; i < SS_MIN(count, (uint64_t)MAX_SLOTS); i++) {
        if (!ss_read_field(host->source, slots + i * stride, field, &state))
            ss_note(host->log, SS_NOTE_UNREADABLE, "the records of guarded objects cannot be read");
        else if (((int64_t)state == live || (int64_t)state == freed) &&
                 !visit_slot(self, slots + i * stride, (int64_t)state == live, visit, arg))
            return false;
    }
    return true;
}
