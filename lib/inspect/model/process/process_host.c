#include "model/process/process_host.h"

#include <inttypes.h>
#include <time.h>

#include "knowledge/process/process_types.h"

enum {
    TICKS_PER_SECOND = 1000
};

static bool follow_live_process(struct process_host *self)
{
    struct ss_process *process = &self->process;

    if (!process->refresh(process))
        return false;
    if (ss_description_in_place(&self->description, process->source))
        return ss_modules_update(&self->modules);
    /* It may have ended only just now. */
    return process->refresh(process) &&
           ss_fail(self->host.log, "%s has started another program; open it again", process->title);
}

/* A download can take minutes, and a live process must not be held for that. */
static bool prepare(struct ss_host *host)
{
    struct process_host *self = process_host_of(host);
    struct ss_modules *modules = &self->modules;

    if (!self->process.pid || !ss_may_download())
        return true;
    if (!follow_live_process(self))
        return false;
    for (size_t i = 0; i < modules->loaded.count; i++) {
        if (!ss_progress(host->log, "fetching debug info", i, modules->loaded.count))
            return false;

        struct ss_binary *binary = ss_module_binary(modules, modules->loaded.at[i].module);

        if (binary)
            ss_binary_has_dwarf(binary);
    }
    return true;
}

static bool begin(struct ss_host *host)
{
    struct process_host *self = process_host_of(host);

    self->regions.count = 0;
    if (self->process.refresh && !follow_live_process(self))
        return false;
    if (!self->depot.pools)
        ss_depot_init(&self->depot, host->source, host->types,
                      ss_described_symbol(&self->description, "stack_pools"));
    return ss_kmem_find_chunks(self);
}

static uint64_t percpu(struct ss_host *host, uint64_t pointer, unsigned cpu)
{
    return pointer && cpu < host->cpus ? pointer + cpu * process_host_of(host)->percpu_stride : 0;
}

static size_t stack(struct ss_host *host, uint32_t handle, uint64_t frames[SS_MAX_FRAMES])
{
    return ss_depot_fetch(&process_host_of(host)->depot, handle, frames);
}

static bool visit_aliases(struct process_host *self, uint64_t cache, size_t *budget,
                          ss_alias_fn *visit, void *arg)
{
    const struct kmem_layout *layout = &self->layout;
    ss_address_list aliases = {0};
    char name[SS_MAX_NAME];
    bool whole = ss_kmem_list(self, cache + layout->aliases.offset, layout->alias_list, &aliases);
    bool ok = true;

    ss_vec_each(alias, &aliases) {
        uint64_t text = ss_kmem_member(self, *alias, layout->alias_name);

        if (*budget && ss_read_string(self->host.source, text, name, sizeof(name)))
            ok = ok && visit(arg, cache, name);
        else
            whole = false;
        *budget -= *budget > 0;
    }
    if (!whole && !self->host.source->changing && !ss_kmem_global(self, "slab_mutex"))
        ss_note(self->host.log, SS_NOTE_UNREADABLE,
                "some aliases of the cache at %#" PRIx64 " cannot be read", cache);
    ss_vec_free(&aliases);
    return ok;
}

/* A break in the list of caches is the model's to report. */
static bool aliases(struct ss_host *host, ss_alias_fn *visit, void *arg)
{
    struct process_host *self = process_host_of(host);
    ss_address_list caches = {0};
    size_t budget = KMEM_MAX_LIST;
    bool ok = true;

    ss_kmem_list(self, host->cache_list, self->layout.cache_list, &caches);
    ss_vec_each(cache, &caches)
        ok = ok && (!budget || visit_aliases(self, *cache, &budget, visit, arg));
    ss_vec_free(&caches);
    return ok;
}

/* A dump does not know when it was taken: its present is the newest track. */
static bool read_clock(struct ss_host *host, uint64_t *now, uint64_t *per_second)
{
    struct process_host *self = process_host_of(host);
    struct timespec time;

    *now = ss_kmem_global(self, "kmem_jiffies");
    *per_second = TICKS_PER_SECOND;
    if (self->process.pid && !clock_gettime(CLOCK_MONOTONIC, &time))
        *now = SS_MAX(*now, (uint64_t)time.tv_sec * TICKS_PER_SECOND + time.tv_nsec / 1000000);
    return *now;
}

static void destroy(struct ss_host *host)
{
    struct process_host *self = process_host_of(host);

    ss_vec_free(&self->regions);
    ss_vec_free(&self->huge);
    ss_vec_free(&self->chunks);
    ss_types_destroy(host->types);
    ss_description_deinit(&self->description);
    ss_modules_deinit(&self->modules);
    ss_process_deinit(&self->process);
    free(self);
}

static const struct ss_host_ops ops = {
    .prepare = prepare,
    .begin = begin,
    .scan = ss_kmem_scan,
    .page_at = ss_kmem_page_at,
    .percpu = percpu,
    .stack = stack,
    .aliases = aliases,
    .guarded = ss_kmem_guarded,
    .clock = read_clock,
    .busy = ss_kmem_busy,
    .destroy = destroy,
};

static bool read_settings(struct process_host *self)
{
    static const char *const allocators[] = {"slub", "slab", "slob"};
    struct ss_host *host = &self->host;
    uint64_t kind = ss_kmem_global(self, "kmem_allocator_kind");
    uint64_t cpus = ss_kmem_global(self, "nr_cpu_ids"), nodes = ss_kmem_global(self, "nr_node_ids");

    if (self->process.truncated && !(cpus && nodes))
        return ss_fail(host->log,
                       "%s is cut short, and lacks libkmem's variables. Copy or dump it again",
                       self->process.title);
    if (!cpus || cpus > SS_MAX_CPUS || !nodes || nodes > SS_MAX_NODES)
        return ss_fail(host->log,
                       "%s claims %" PRIu64 " CPUs and %" PRIu64 " nodes; the limits are %d and "
                       "%d. libkmem's variables are probably damaged",
                       self->process.title, cpus, nodes, SS_MAX_CPUS, SS_MAX_NODES);
    if (kind >= SS_COUNT(allocators))
        return ss_fail(host->log,
                       "%s uses an unknown allocator, number %" PRIu64
                       ". It is damaged, or needs a newer Slabscope",
                       self->process.title, kind);
    host->allocator = allocators[kind];
    host->cpus = cpus;
    host->nodes = nodes;
    host->cache_list = ss_described_symbol(&self->description, "slab_caches");
    self->percpu_stride = ss_kmem_global(self, "kmem_percpu_stride");
    return true;
}

static const char *program_name(struct process_host *self)
{
    ss_vec_each(place, &self->modules.loaded)
        if (!*self->process.program && place->module->is_program && place->module->path)
            return place->module->name;
    return *self->process.program ? self->process.program : NULL;
}

static bool learn(struct process_host *self, const char *debug_file)
{
    struct ss_host *host = &self->host;

    host->source = self->process.source;
    ss_modules_init(&self->modules, &self->process);
    self->modules.description = &self->description;
    if (!ss_modules_update(&self->modules) ||
        !ss_description_read(&self->description, &self->modules) ||
        (debug_file && !ss_modules_offer(&self->modules, debug_file)))
        return false;
    host->identity = program_name(self);
    host->symbols = &self->modules.symbols;
    host->types = ss_process_types(&self->modules);
    if (!host->types)
        return ss_no_memory(host->log);
    return ss_kmem_read_layout(self) && read_settings(self);
}

static struct process_host *create(struct ss_log *log)
{
    struct process_host *self = calloc(1, sizeof(*self));

    if (self)
        self->host =
            (struct ss_host){.ops = &ops, .log = log, .slab_type = "slab", .page_size = KMEM_PAGE};
    else
        (void)ss_no_memory(log);
    return self;
}

static struct ss_host *finish(struct process_host *self, bool opened, const char *debug_file)
{
    if (opened && learn(self, debug_file))
        return &self->host;
    destroy(&self->host);
    return NULL;
}

struct ss_host *ss_process_open_pid(struct ss_log *log, pid_t pid, const char *debug_file)
{
    struct process_host *self = create(log);

    return self ? finish(self, ss_process_attach(&self->process, log, pid), debug_file) : NULL;
}

struct ss_host *ss_process_open_core(struct ss_log *log, const char *path, const char *debug_file)
{
    struct process_host *self = create(log);

    return self ? finish(self, ss_process_load_core(&self->process, log, path), debug_file) : NULL;
}

struct ss_host *ss_process_open_debugger(struct ss_log *log,
                                         const struct slabscope_debugger *debugger,
                                         const char *debug_file)
{
    struct process_host *self = create(log);

    return self ? finish(self, ss_process_borrow(&self->process, log, debugger), debug_file) : NULL;
}
