/* Which CPUs and tasks were inside the allocator. Where that cannot be known, they may have been.
 */
#include "base/kernel_names.h"
#include "knowledge/kernel/list.h"
#include "knowledge/kernel/variables.h"
#include "model/kernel/unwind.h"

enum {
    MAX_WAITING = 10000
};

static bool is_allocator(struct ss_kernel *kernel, uint64_t pc)
{
    struct ss_symbol symbol;

    return ss_symbol_at(kernel->image.symbols, pc, &symbol) && symbol.is_function &&
           ss_is_allocator_function(symbol.name);
}

static bool is_busy(struct ss_kernel *kernel, const struct ss_thread *cpu)
{
    struct ss_frame frame;

    return ss_cpu_frame(kernel, cpu, &frame) && ss_any_frame(kernel, frame, is_allocator);
}

/* A task can be preempted while it sets up a new slab. It then waits on a run queue. */
static unsigned count_preempted(struct ss_kernel *kernel)
{
    struct ss_host *host = &kernel->host;
    uint64_t queues = kernel->run_queues, current;
    unsigned busy = 0;

    if (!queues && !ss_address_of(host->symbols, "runqueues", &queues))
        return 0;

    struct ss_field tasks = ss_field(host->types, "rq", "cfs_tasks"),
                    link = ss_field(host->types, "task_struct", "se.group_node"),
                    on_cpu = ss_field(host->types, "task_struct", "on_cpu");

    for (unsigned cpu = 0, left = MAX_WAITING; tasks.exists && cpu < host->cpus; cpu++) {
        uint64_t queue = ss_kernel_percpu(host, queues, cpu);
        struct ss_list_walk walk = ss_list_start(host->source, queue + tasks.offset, link, left);
        struct ss_frame frame;

        for (uint64_t task; ss_list_next(&walk, &task); left--)
            if (ss_read_field(host->source, task, on_cpu, &current) && !current)
                busy += !ss_task_frame(kernel, task, &frame) ||
                        ss_any_frame(kernel, frame, is_allocator);
    }
    return busy;
}

static unsigned count_busy(struct ss_kernel *kernel)
{
    const struct ss_thread *cpus;
    size_t count = ss_threads(kernel->host.source, &cpus);
    uint64_t online = count;

    if (!count || kernel->host.source->changing)
        return kernel->host.cpus;
    /* A CPU that did not answer when the kernel crashed has left no registers. */
    ss_read_variable(&kernel->image, "__num_online_cpus", 4, &online);

    unsigned busy = online > count && online <= kernel->host.cpus ? online - count : 0;

    for (size_t i = 0; i < count; i++)
        busy += is_busy(kernel, &cpus[i]);
    return busy + count_preempted(kernel);
}

unsigned ss_kernel_busy(struct ss_host *host, uint64_t cache)
{
    struct ss_kernel *kernel = ss_kernel_of(host);

    (void)cache; /* the stack does not say which cache a call is about */
    pthread_mutex_lock(&kernel->lock);
    if (!kernel->busy_counted)
        kernel->busy = count_busy(kernel);
    kernel->busy_counted = true;
    pthread_mutex_unlock(&kernel->lock);
    return kernel->busy;
}
