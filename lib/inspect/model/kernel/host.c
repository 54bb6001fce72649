#include "knowledge/kernel/modules.h"
#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "model/kernel/kernel.h"
#include "model/kernel/memory.h"
#include "source/debugger.h"

bool ss_kernel_field(struct ss_kernel *kernel, const char *type, const char *path,
                     struct ss_field *field)
{
    *field = ss_field(kernel->host.types, type, path);
    return field->exists ||
           ss_fail(kernel->host.log, "Linux %s has an unknown layout: struct %s has no member %s",
                   kernel->image.release, type, path);
}

static bool begin(struct ss_host *host)
{
    struct ss_kernel *kernel = ss_kernel_of(host);

    host->scan_incomplete = kernel->sections_lost;
    if (!host->source->live)
        return true;
    kernel->busy_counted = false;
    kernel->depot_tried = kernel->depot.pools;
    ss_kernel_modules_changed(host->symbols);
    if (!ss_read_sections(kernel))
        return false;
    ss_find_kfence(kernel);
    return true;
}

static bool holds_stacks(void *arg, uint64_t pools)
{
    struct ss_kernel *kernel = arg;

    return ss_depot_init(&kernel->depot, kernel->host.source, kernel->host.types, pools);
}

static void find_depot(struct ss_kernel *kernel)
{
    /* The pools were called slabs before Linux 6.3. */
    static const char *const variables_and_users[][2] = {{"stack_pools", "depot_fetch_stack"},
                                                         {"stack_slabs", "stack_depot_fetch"}};

    for (size_t i = 0; i < SS_COUNT(variables_and_users); i++) {
        uint64_t pools = ss_find_variable(&kernel->image, variables_and_users[i][0],
                                          variables_and_users[i][1], holds_stacks, kernel);

        if (pools && holds_stacks(kernel, pools))
            return;
    }
    ss_note(kernel->host.log, SS_NOTE_INFO,
            "the kernel's stack depot cannot be read, so tracks show only their caller");
}

static size_t stack(struct ss_host *host, uint32_t handle, uint64_t frames[SS_MAX_FRAMES])
{
    struct ss_kernel *kernel = ss_kernel_of(host);

    if (handle && !kernel->depot_tried) {
        pthread_mutex_lock(&kernel->lock);
        if (!kernel->depot_tried)
            find_depot(kernel);
        kernel->depot_tried = true;
        pthread_mutex_unlock(&kernel->lock);
    }
    return handle ? ss_depot_fetch(&kernel->depot, handle, frames) : 0;
}

static void destroy(struct ss_host *host)
{
    struct ss_kernel *kernel = ss_kernel_of(host);

    ss_symbols_destroy(host->symbols);
    ss_image_deinit(&kernel->image);
    ss_vec_free(&kernel->sections);
    free(kernel->cpu_offsets);
    free(kernel->cpu_possible);
    free(kernel);
}

static const struct ss_host_ops ops = {
    .begin = begin,
    .scan = ss_kernel_scan,
    .page_at = ss_kernel_page_at,
    .percpu = ss_kernel_percpu,
    .stack = stack,
    .aliases = ss_kernel_aliases,
    .guarded = ss_kernel_guarded,
    .clock = ss_kernel_clock,
    .busy = ss_kernel_busy,
    .destroy = destroy,
};

static bool read_page_size(struct ss_kernel *kernel)
{
    const struct ss_image *image = &kernel->image;
    uint64_t size = image->machine ? 1U << image->machine->paging.page_shift
                                   : ss_vmcoreinfo_or(image->vmcoreinfo, "PAGESIZE",
                                                      image->source->arch->page_size);

    if (size != 4096 && size != 16384 && size != 65536)
        return ss_image_lacks(image, "a page size", "the kernel needs VMCOREINFO");
    kernel->page_shift = __builtin_ctzll(size);
    kernel->host.page_size = image->source->page_size = size;
    return true;
}

static bool describe_host(struct ss_kernel *kernel)
{
    struct ss_host *host = &kernel->host;
    struct ss_image *image = &kernel->image;
    /* Slabs have had a struct of their own since Linux 5.17. */
    bool has_own_struct = ss_field(image->types, "slab", "slab_cache").exists ||
                          ss_field(image->types, "slab", "units").exists;

    host->types = image->types;
    host->identity = image->release;
    host->slab_type = has_own_struct ? "slab" : "page";
    host->tag_mask = image->source->arch->tag_mask;
    host->symbols = ss_kernel_symbols(image);
    if (!image->names_variables)
        ss_note(host->log, SS_NOTE_INFO,
                "this kernel names only its functions (no CONFIG_KALLSYMS_ALL): without its "
                "vmlinux, no view can name a global variable or start from one");
    return host->symbols || ss_no_memory(host->log);
}

/* The first cache ever made is the last on the list. */
static bool heads_caches(void *arg, uint64_t head)
{
    const struct ss_host *host = arg;
    uint64_t last, next, name;
    char text[sizeof("kmem_cache")];

    return ss_read64(host->source, head + 8, &last) && ss_read64(host->source, last, &next) &&
           next == head &&
           ss_read_field(host->source, last - ss_field(host->types, "kmem_cache", "list").offset,
                         ss_field(host->types, "kmem_cache", "name"), &name) &&
           ss_read_string(host->source, name, text, sizeof(text)) && !strcmp(text, "kmem_cache");
}

/* Slabs lead to the caches, unless their descriptors are lost. */
static uint64_t find_cache_list(struct ss_kernel *kernel)
{
    const struct ss_machine *machine = kernel->image.machine;

    return ss_find_variable(&kernel->image, "slab_caches",
                            machine && machine->paging.memory->cut ? "slab_start" : NULL,
                            heads_caches, &kernel->host);
}

/* Takes over `source`, which may be NULL. */
static struct ss_host *open_kernel(struct ss_source *source, struct ss_machine *machine,
                                   const char *origin, const char *debug_file)
{
    struct ss_kernel *kernel = source ? malloc(sizeof(*kernel)) : NULL;

    if (!kernel) {
        if (source)
            (void)ss_no_memory(source->log);
        ss_source_destroy(source);
        return NULL;
    }
    *kernel = (struct ss_kernel){.host = {&ops, source->log, source, .is_kernel = true},
                                 .image = {source->log, origin, source, machine},
                                 .part_pages = SS_PART_PAGES,
                                 .lock = PTHREAD_MUTEX_INITIALIZER};
    if (!ss_locate_kernel(&kernel->image) || !ss_identify_kernel(&kernel->image, debug_file) ||
        !read_page_size(kernel) || !describe_host(kernel) || !ss_read_page_layout(kernel) ||
        !ss_read_sections(kernel) || !ss_read_cpus(kernel) || !ss_read_nodes(kernel)) {
        destroy(&kernel->host);
        return NULL;
    }
    kernel->host.cache_list = find_cache_list(kernel);
    ss_find_kfence(kernel);
    kernel->image.origin = "the target"; /* the caller's string may not last */
    return &kernel->host;
}

struct ss_host *ss_kernel_open_memory(struct ss_memory *memory, const char *origin,
                                      const char *debug_file)
{
    struct ss_machine *machine = ss_machine_create(memory);

    return machine ? open_kernel(&machine->source, machine, origin, debug_file) : NULL;
}

struct ss_host *ss_kernel_open_dump(struct ss_log *log, const char *path, const char *debug_file)
{
    return ss_kernel_open_memory(ss_memory_open(log, path), path, debug_file);
}

struct ss_host *ss_kernel_open_running(struct ss_log *log, const char *debug_file)
{
    return ss_kernel_open_memory(ss_kcore_open(log), "the running kernel", debug_file);
}

struct ss_host *ss_kernel_open_debugger(struct ss_log *log,
                                        const struct slabscope_debugger *debugger,
                                        const char *debug_file)
{
    static const char origin[] = "the debugger's target";
    struct ss_memory *memory =
        debugger->read_physical ? ss_memory_from_debugger(log, debugger) : NULL;

    if (memory && memory->page_table)
        return ss_kernel_open_memory(memory, origin, debug_file);
    ss_memory_destroy(memory);
    return open_kernel(ss_debugger_source(log, debugger), NULL, origin, debug_file);
}

uint64_t ss_kernel_direct_address(struct ss_host *host, uint64_t physical)
{
    return ss_kernel_of(host)->direct_base + physical;
}

bool ss_kernel_physical_address(struct ss_host *host, uint64_t address, uint64_t *physical)
{
    const struct ss_machine *machine = ss_kernel_of(host)->image.machine;

    return machine && ss_machine_translate(machine, address, physical);
}

bool ss_kernel_each_mapping(struct ss_host *host, ss_mapping_fn *visit, ss_table_fn *visit_table,
                            void *arg)
{
    const struct ss_machine *machine = ss_kernel_of(host)->image.machine;

    if (!machine)
        return ss_fail(host->log, "this debugger cannot read the kernel's page tables; use a dump");
    return ss_walk_paging(&machine->paging, visit, visit_table, arg);
}
