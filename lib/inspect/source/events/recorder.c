/* Loads the BPF programs and attaches them. Nothing is pinned, so nothing outlives the process. */
#include "source/events/recorder.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define INSTEAD "use --explain, or boot with slub_debug=U and use --users"

enum {
    FEWEST_OBJECTS = 1 << 16,
    MOST_OBJECTS = 1 << 19,
    RAM_FOR_AN_OBJECT = 16 << 10,
};

extern const unsigned char ss_bpf_image[];
extern const unsigned long ss_bpf_image_size;

bool ss_events_available(struct ss_log *log)
{
    if (geteuid())
        return ss_fail(log, "recording attaches BPF programs to the kernel; run it as root");
    return !access(KERNEL_BTF, R_OK) ||
           ss_fail(log, "recording needs the kernel's BTF, and " KERNEL_BTF
                        " is missing (CONFIG_DEBUG_INFO_BTF); " INSTEAD);
}

static bool loads(const struct bpf_insn *code, size_t count)
{
    int fd = bpf_prog_load(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL, "Dual MIT/GPL", code, count, NULL);

    return fd >= 0 && !close(fd);
}

/* Lockdown takes the helper away and tells nobody, and securityfs need not be mounted to ask. */
static bool is_locked_down(void)
{
    static const struct bpf_insn code[] = {
        {BPF_ALU64 | BPF_MOV | BPF_X, BPF_REG_1, BPF_REG_10},
        {BPF_ALU64 | BPF_ADD, BPF_REG_1, .imm = -8},
        {BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_2, .imm = 8},
        {BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_3},
        {BPF_JMP | BPF_CALL, .imm = BPF_FUNC_probe_read_kernel},
        {BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_0},
        {BPF_JMP | BPF_EXIT},
    };

    return loads(code + SS_COUNT(code) - 2, 2) && !loads(code, SS_COUNT(code));
}

/* While it is off, an fentry program attaches and never runs. */
static bool has_function_tracing(void)
{
    FILE *file = fopen("/proc/sys/kernel/ftrace_enabled", "re");
    bool enabled = file && fgetc(file) == '1';

    if (file)
        fclose(file);
    return enabled;
}

static bool refused(struct ss_log *log, const char *step, int error)
{
    if (is_locked_down())
        return ss_fail(log, "kernel lockdown (confidentiality) forbids BPF to read kernel memory; "
                            "boot with lockdown=integrity, which allows recording");
    if (error == EPERM)
        return ss_fail(log, "the kernel forbids this process to use BPF; run it on the host, or "
                            "in a container with CAP_BPF and CAP_PERFMON");
    return ss_fail(log, "the kernel could not %s the recorder (%s); " INSTEAD, step,
                   strerror(error));
}

static uint32_t table_capacity(void)
{
    uint64_t ram = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    uint32_t capacity = FEWEST_OBJECTS;

    while (capacity < MOST_OBJECTS && capacity * 2ULL * RAM_FOR_AN_OBJECT <= ram)
        capacity *= 2;
    return capacity;
}

static void settle(struct ss_bpf_settings *settings, const struct ss_event_filter *filter,
                   const struct btf *btf)
{
    memcpy(settings->interrupts, filter->interrupts, sizeof(settings->interrupts));
    settings->capacity = table_capacity();
    settings->filtered = !filter->all;
    settings->has_cgroups = btf__find_by_name_kind(btf, "css_set", BTF_KIND_STRUCT) > 0;
    ss_vec_each(cache, &filter->caches)
        settings->sizes[ss_bpf_size_index(cache->size)] |=
            SS_BPF_BY_CACHE | (cache->kmalloc ? SS_BPF_BY_KMALLOC : 0);
    if (filter->large)
        settings->sizes[SS_BPF_SIZES - 1] |= SS_BPF_BY_KMALLOC;
}

static struct bpf_map *map_named(const struct ss_events *events, const char *name)
{
    return bpf_object__find_map_by_name(events->object, name);
}

/* Returns 0 or a negative errno, as do the next two. */
static int load(struct ss_events *events, const struct ss_event_filter *filter,
                const struct btf *btf, bool with_function_probes)
{
    LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "slabscope");
    struct bpf_program *program;

    bpf_object__close(events->object);
    events->object = bpf_object__open_mem(ss_bpf_image, ss_bpf_image_size, &options);
    if (!events->object)
        return -errno;
    bpf_object__for_each_program(program, events->object) bpf_program__set_autoload(
        program, (with_function_probes || !ss_is_function_probe(program)) &&
                     ss_fit_program(btf, program, &events->settings));
    bpf_map__set_max_entries(map_named(events, "objects"), events->settings.capacity);
    bpf_map__set_max_entries(map_named(events, "names"), filter->caches.count + 1);

    int error = bpf_map__set_initial_value(map_named(events, ".rodata"), &events->settings,
                                           sizeof(events->settings));

    return error ? error : bpf_object__load(events->object);
}

static int fill_maps(struct ss_events *events, const struct ss_event_filter *filter)
{
    events->objects_fd = bpf_map__fd(map_named(events, "objects"));
    events->sites_fd = bpf_map__fd(map_named(events, "sites"));
    events->control_fd = bpf_map__fd(map_named(events, ".data"));
    events->counts_fd = bpf_map__fd(map_named(events, ".bss"));
    ss_vec_each(cache, &filter->caches) {
        char name[SS_BPF_NAME] = "";

        memcpy(name, cache->name, strnlen(cache->name, sizeof(name) - 1));
        if (bpf_map_update_elem(bpf_map__fd(map_named(events, "names")), name, "", BPF_ANY))
            return -errno;
    }
    return 0;
}

static int attach(struct ss_events *events)
{
    struct bpf_program *program;

    bpf_object__for_each_program(program, events->object)
    {
        if (!bpf_program__autoload(program))
            continue;

        struct bpf_link **link = ss_vec_add(&events->links);

        if (!link)
            return -ENOMEM;
        *link = bpf_program__attach(program);
        if (ss_is_function_probe(program))
            events->function_probes += !!*link;
        else if (!*link)
            return -errno;
    }
    return 0;
}

static bool has_tracepoints(const struct ss_events *events)
{
    static const char *const needed[] = {"slabscope_kmalloc", "slabscope_kmem_cache_alloc",
                                         "slabscope_kfree", "slabscope_kmem_cache_free"};

    for (size_t i = 0; i < SS_COUNT(needed); i++)
        if (!bpf_program__autoload(bpf_object__find_program_by_name(events->object, needed[i])))
            return ss_fail(events->log,
                           "this kernel's %s tracepoint is missing or of an unknown "
                           "form; " INSTEAD,
                           strchr(needed[i], '_') + 1);
    return true;
}

static bool start(struct ss_events *events, const struct ss_event_filter *filter)
{
    struct btf *btf = btf__parse_raw(KERNEL_BTF);

    if (!btf)
        return ss_fail(events->log, "cannot read " KERNEL_BTF " (%s); " INSTEAD, strerror(errno));
    settle(&events->settings, filter, btf);

    /* Not every machine has BPF trampolines, which fentry needs. */
    bool loaded = has_function_tracing() && !load(events, filter, btf, true);
    int error = loaded ? 0 : load(events, filter, btf, false);

    btf__free(btf);
    if (error || (error = fill_maps(events, filter)))
        return refused(events->log, "load", -error);
    return has_tracepoints(events) &&
           (!(error = attach(events)) || refused(events->log, "attach", -error));
}

bool ss_write_control(struct ss_events *events)
{
    return !bpf_map_update_elem(events->control_fd, &(uint32_t){0}, &events->control, BPF_ANY) ||
           ss_fail(events->log, "cannot steer the recorder: %s", strerror(errno));
}

struct ss_events *ss_events_open(struct ss_log *log, const struct ss_event_filter *filter,
                                 uint64_t nanoseconds)
{
    struct ss_events *events = calloc(1, sizeof(*events));

    if (!events) {
        (void)ss_no_memory(log);
        return NULL;
    }
    events->log = log;

    libbpf_print_fn_t print = libbpf_set_print(NULL);
    bool started = start(events, filter);

    libbpf_set_print(print);
    events->started = ss_now();
    events->control.until = events->started + nanoseconds;
    if (started && ss_write_control(events))
        return events;
    ss_events_close(events);
    return NULL;
}

bool ss_events_stop(struct ss_events *events)
{
    uint64_t now = ss_now();

    events->control.until = SS_MIN(events->control.until, now);
    return ss_write_control(events);
}

void ss_events_close(struct ss_events *events)
{
    if (!events)
        return;
    ss_vec_each(link, &events->links)
        bpf_link__destroy(*link);
    ss_vec_free(&events->links);
    bpf_object__close(events->object);
    ss_table_deinit(&events->sites);
    free(events);
}
