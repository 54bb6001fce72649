/* Whether a thread was inside the allocator: every slow path holds a lock while it works. */
#include "model/process/process_host.h"

static unsigned held_on_cpus(const struct process_host *self, uint64_t percpu, struct ss_field lock)
{
    unsigned held = 0;

    for (unsigned cpu = 0; percpu && cpu < self->host.cpus; cpu++)
        held += ss_kmem_member(self, percpu + cpu * self->percpu_stride, lock) != 0;
    return held;
}

static unsigned held_on_nodes(const struct process_host *self, uint64_t cache)
{
    const struct kmem_layout *layout = &self->layout;
    unsigned held = 0;
    uint64_t node;

    for (unsigned i = 0; layout->node.exists && i < self->host.nodes; i++) {
        if (!ss_read64(self->host.source, cache + layout->node.offset + 8 * i, &node))
            break;
        held += ss_kmem_member(self, node, layout->node_lock) != 0;
        held +=
            ss_kmem_member(self, ss_kmem_member(self, node, layout->barn), layout->barn_lock) != 0;
    }
    return held;
}

static unsigned held_under_slab(const struct process_host *self, uint64_t cache)
{
    const struct kmem_layout *layout = &self->layout;
    struct ss_source *source = self->host.source;
    uint64_t queues = ss_kmem_member(self, cache, layout->slab.backend), node, alien;
    unsigned held = held_on_cpus(self, ss_kmem_member(self, queues, layout->slab.arrays),
                                 layout->slab.array_lock);

    for (unsigned i = 0; i < self->host.nodes; i++) {
        if (!ss_read64(source, queues + layout->slab.nodes.offset + 8 * i, &node))
            break;

        uint64_t aliens = ss_kmem_member(self, node, layout->slab.aliens);

        held += ss_kmem_member(self, node, layout->slab.list_lock) != 0;
        for (unsigned home = 0; aliens && home < self->host.nodes; home++)
            held += ss_read64(source, aliens + 8 * home, &alien) &&
                    ss_kmem_member(self, alien, layout->slab.array_lock);
    }
    return held;
}

/* A thread may count itself in on one CPU and out on another, so only the sum means anything. */
static unsigned objects_being_painted(const struct process_host *self, uint64_t percpu)
{
    uint64_t sum = 0, counts[2];

    for (unsigned cpu = 0; percpu && self->layout.busy_count.exists && cpu < self->host.cpus; cpu++)
        if (ss_read(self->host.source,
                    percpu + cpu * self->percpu_stride + self->layout.busy_count.offset, counts,
                    sizeof(counts)))
            sum += counts[0] + counts[1];
    return SS_MIN(sum, UINT16_MAX);
}

unsigned ss_kmem_busy(struct ss_host *host, uint64_t cache)
{
    const struct process_host *self = process_host_of(host);
    const struct kmem_layout *layout = &self->layout;
    unsigned busy = ss_kmem_global(self, "slab_mutex") != 0;

    busy += ss_kmem_member(self, ss_described_symbol(&self->description, "kmem_quarantine"),
                           layout->quarantine_lock) != 0;
    if (!cache)
        return busy + (ss_kmem_global(self, "kmem_page_lock") != 0) +
               (ss_kmem_global(self, "slob_lock") != 0);
    busy += objects_being_painted(self, ss_kmem_member(self, cache, layout->busy));
    if (!strcmp(host->allocator, "slab"))
        return busy + held_under_slab(self, cache);
    if (!strcmp(host->allocator, "slob"))
        return busy;
    return busy + held_on_nodes(self, cache) +
           held_on_cpus(self, ss_kmem_member(self, cache, layout->cpu_slab), layout->cpu_lock) +
           held_on_cpus(self, ss_kmem_member(self, cache, layout->cpu_sheaves),
                        layout->sheaves_lock);
}
