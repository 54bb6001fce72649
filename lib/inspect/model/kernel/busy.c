/* Which CPUs were inside the allocator. Where that cannot be known, they may have been. */
#include "knowledge/kernel/variables.h"
#include "model/kernel/unwind.h"

/* Parts of the names of the allocator's functions. Their helpers are found through their callers.
 */
static const char *const allocator_names[] = {
    "slab",
    "slub",
    "kmem_cache",
    "kmalloc",
    "kfree",
    "krealloc",
    "kvmalloc",
    "kvfree",
    "sheaf",
    "sheaves",
    "barn_",
    "_pcs",
    "partial",
    "debug_process",
    "kfence_",
    "cache_grow",
    "cache_alloc_refill",
    "free_block",
    "cache_reap",
    "refill_objects",
};

/* Such names are not the allocator's. */
static const char *const other_names[] = {"csum_partial", "skb", "_rcu_work", "_rcu_monitor"};

static bool has_any(const char *name, const char *const *parts, size_t count)
{
    while (count--)
        if (strstr(name, parts[count]))
            return true;
    return false;
}

static bool is_allocator(struct ss_kernel *kernel, uint64_t pc)
{
    struct ss_symbol symbol;

    return ss_symbol_at(kernel->image.symbols, pc, &symbol) && symbol.is_function &&
           has_any(symbol.name, allocator_names, SS_COUNT(allocator_names)) &&
           !has_any(symbol.name, other_names, SS_COUNT(other_names));
}

static uint64_t register_named(const struct ss_thread *cpu, const char *name)
{
    for (size_t i = 0; i < cpu->register_count; i++)
        if (!strcmp(cpu->register_names[i], name))
            return cpu->registers[i];
    return 0;
}

static bool is_busy(struct ss_kernel *kernel, const struct ss_thread *cpu)
{
    bool arm64 = kernel->host.source->arch == SS_ARM64;
    struct ss_frame frame = {cpu->pc, cpu->sp, register_named(cpu, arm64 ? "x29" : "rbp")};

    /* A leaf function has no frame: its caller is only in the link register. */
    if (arm64 && cpu->pc >> 63 &&
        is_allocator(kernel, ss_code_address(kernel, register_named(cpu, "x30"))))
        return true;
    return ss_any_frame(kernel, frame, is_allocator);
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
    return busy;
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
