/*
 * The programs in the kernel. They sit on raw tracepoints: classic ones share one guard for each
 * CPU, and lose every event that interrupts another BPF program.
 */
#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <linux/errno.h>

#include "maps.h"

enum {
    LOWEST_OBJECT = 4096, /* below it are NULL, ZERO_SIZE_PTR and the offsets of kfree_rcu() */
    LONGEST_BULK = 64,
};

/* The kernel offers bpf_probe_read_kernel() and bpf_get_stack() only under a GPL-compatible one. */
char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct kmem_cache {
    unsigned int size, object_size;
    const char *name;
} __attribute__((preserve_access_index));

const volatile struct ss_bpf_settings settings;
volatile struct ss_bpf_control control SEC(".data");
struct ss_bpf_counts counts;

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, __u64);
    __type(value, struct ss_bpf_object);
} objects SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, SS_BPF_SITES);
    __type(key, __u64);
    __type(value, struct ss_bpf_site);
} sites SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(key_size, SS_BPF_NAME);
    __uint(value_size, 1);
} names SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, SS_BPF_EVENTS);
    __type(key, __u32);
    __type(value, __u32);
} busy SEC(".maps");

/* A look-up takes no lock, and most frees are of objects that were never noted. */
static __always_inline void forget(__u64 address)
{
    __u64 key = ~address;

    if (bpf_map_lookup_elem(&objects, &key) && !bpf_map_delete_elem(&objects, &key) &&
        ss_bpf_tally(key))
        __sync_fetch_and_add(&counts.held, -SS_BPF_TALLY);
}

static __always_inline void remember(__u64 address, const struct ss_bpf_object *object)
{
    __u64 key = ~address;
    int error = (int)bpf_map_update_elem(&objects, &key, object, BPF_NOEXIST);

    if (error == -EEXIST) /* its last free went unseen */
        error = (int)bpf_map_update_elem(&objects, &key, object, BPF_ANY);
    else if (!error && ss_bpf_tally(key))
        __sync_fetch_and_add(&counts.held, SS_BPF_TALLY);
    if (error)
        __sync_fetch_and_add(&counts.dropped, 1);
}

/* A burst can outrun the loader, so in the table's last quarter the sample thins by itself. */
static __always_inline __u64 sampling_level(void)
{
    __s64 excess = (__s64)(counts.held - control.removed) - settings.capacity / 4 * 3;
    __u64 level = control.level;

    if (excess > 0)
        level += 1 + (__u64)excess / (settings.capacity / 32);
    return level < SS_BPF_MAX_LEVEL ? level : SS_BPF_MAX_LEVEL;
}

static __always_inline void read_name(const struct kmem_cache *cache, char name[SS_BPF_NAME])
{
    __builtin_memset(name, 0, SS_BPF_NAME);
    if (cache)
        bpf_probe_read_kernel_str(name, SS_BPF_NAME, BPF_CORE_READ(cache, name));
}

static __always_inline int is_wanted(const struct kmem_cache *cache, __u64 size, __u8 kind,
                                     char name[SS_BPF_NAME])
{
    __u64 index = ss_bpf_size_index(size);

    asm volatile("" : "+r"(index)); /* or clang drops the mask, which the verifier needs */
    if (!(settings.sizes[index & (SS_BPF_SIZES - 1)] & kind))
        return 0;
    if (!cache)
        return 1;
    read_name(cache, name);
    return !!bpf_map_lookup_elem(&names, name);
}

static __always_inline int enters_interrupt(__u64 frame)
{
    return frame - settings.interrupts[0].start < settings.interrupts[0].bytes ||
           frame - settings.interrupts[1].start < settings.interrupts[1].bytes;
}

/* bpf_get_stackid() would lose every stack whose bucket is taken. */
static __always_inline void note_site(void *context, const struct kmem_cache *cache,
                                      struct ss_bpf_object *object, struct ss_bpf_site *site)
{
    __u64 hash = ss_bpf_mix(ss_bpf_mix(object->caller, object->size), (__u64)cache);

    bpf_get_stack(context, site->frames, sizeof(site->frames), 0);
#pragma unroll
    for (int i = 0; i < SS_BPF_FRAMES; i++) {
        if (!site->frames[i])
            break;
        hash = ss_bpf_mix(hash, site->frames[i]);
        if (enters_interrupt(site->frames[i]))
            break;
    }
    object->site = hash;

    struct ss_bpf_site *known = bpf_map_lookup_elem(&sites, &object->site);

    site->allocations = 1ULL << object->level;
    if (known) {
        __sync_fetch_and_add(&known->allocations, site->allocations);
        return;
    }
    read_name(cache, site->cache);
    if (!bpf_map_update_elem(&sites, &object->site, site, BPF_NOEXIST))
        __sync_fetch_and_add(&counts.sites, 1);
}

static __always_inline void note_task(struct ss_bpf_object *object)
{
    object->pid = bpf_get_current_pid_tgid() >> 32;
    bpf_get_current_comm(object->task, sizeof(object->task));
    if (settings.has_cgroups)
        object->cgroup = bpf_get_current_cgroup_id();
}

/* Every form has five arguments or more. */
static __always_inline int on_allocation(__u64 *arguments, enum ss_bpf_event event, __u8 kind)
{
    __u64 address = arguments[1], third = arguments[2], fourth = arguments[3], size = arguments[4];
    __u64 requested = fourth;
    const struct kmem_cache *cache = (void *)third;
    struct ss_bpf_site site;

    if (settings.forms[event] == SS_BPF_SIZES_ONLY)
        cache = 0, requested = third, size = fourth;
    else if (settings.forms[event] == SS_BPF_CACHE_ONLY)
        size = BPF_CORE_READ(cache, size);
    if (address < LOWEST_OBJECT || (settings.filtered && !is_wanted(cache, size, kind, site.cache)))
        return 0;
    if (settings.forms[event] == SS_BPF_CACHE_ONLY)
        requested = BPF_CORE_READ(cache, object_size);

    struct ss_bpf_object object = {.caller = arguments[0],
                                   .when = bpf_ktime_get_ns(),
                                   .requested = requested,
                                   .size = size,
                                   .draw = bpf_get_prandom_u32(),
                                   .level = sampling_level(),
                                   .flags = kind};

    /* Even what is not noted ends the life of the object before it in that slot. */
    if (object.when > control.until || object.draw & ((1U << object.level) - 1)) {
        forget(address);
        return 0;
    }
    note_site(arguments, cache, &object, &site);
    note_task(&object);
    remember(address, &object);
    return 0;
}

/*
 * From Linux 6.1, a program is skipped on a CPU where it is already running. That costs an
 * interrupt's allocations, and where tracepoints can be preempted, those of a whole time slice. So
 * a spare program on the same tracepoint steps in while the first is busy.
 */
static __always_inline int as_first(__u64 *arguments, __u32 event, __u8 kind)
{
    volatile __u32 *running = bpf_map_lookup_elem(&busy, &(__u32){event});

    if (!running)
        return 0;
    *running = 1;
    on_allocation(arguments, event, kind);
    *running = 0;
    return 0;
}

static __always_inline int as_spare(__u64 *arguments, __u32 event, __u8 kind)
{
    __u32 *running = bpf_map_lookup_elem(&busy, &(__u32){event});

    if (!running || !*running)
        return 0;
    __sync_fetch_and_add(&counts.rescued, 1);
    return on_allocation(arguments, event, kind);
}

SEC("raw_tp/kmalloc")
int slabscope_kmalloc(__u64 *arguments)
{
    return as_first(arguments, SS_BPF_KMALLOC, SS_BPF_BY_KMALLOC);
}

SEC("raw_tp/kmalloc")
int slabscope_spare_kmalloc(__u64 *arguments)
{
    return as_spare(arguments, SS_BPF_KMALLOC, SS_BPF_BY_KMALLOC);
}

SEC("raw_tp/kmalloc_node")
int slabscope_kmalloc_node(__u64 *arguments)
{
    return on_allocation(arguments, SS_BPF_KMALLOC_NODE, SS_BPF_BY_KMALLOC);
}

SEC("raw_tp/kmem_cache_alloc")
int slabscope_kmem_cache_alloc(__u64 *arguments)
{
    return as_first(arguments, SS_BPF_CACHE_ALLOC, SS_BPF_BY_CACHE);
}

SEC("raw_tp/kmem_cache_alloc")
int slabscope_spare_kmem_cache_alloc(__u64 *arguments)
{
    return as_spare(arguments, SS_BPF_CACHE_ALLOC, SS_BPF_BY_CACHE);
}

SEC("raw_tp/kmem_cache_alloc_node")
int slabscope_kmem_cache_alloc_node(__u64 *arguments)
{
    return on_allocation(arguments, SS_BPF_CACHE_ALLOC_NODE, SS_BPF_BY_CACHE);
}

SEC("raw_tp/kfree")
int slabscope_kfree(__u64 *arguments)
{
    forget(arguments[1]);
    return 0;
}

SEC("raw_tp/kmem_cache_free")
int slabscope_kmem_cache_free(__u64 *arguments)
{
    forget(arguments[1]);
    return 0;
}

/*
 * These two frees pass no tracepoint. Their arguments are copied, as the verifier allows no
 * arithmetic on the typed pointers of an fentry program.
 */
SEC("fentry/kvfree_call_rcu")
int slabscope_kvfree_call_rcu(void *context)
{
    struct {
        __u64 head, object; /* before Linux 6.3, `object` is the head's offset in it */
    } call;

    if (!bpf_probe_read_kernel(&call, sizeof(call), context))
        forget(call.object < LOWEST_OBJECT ? call.head - call.object : call.object);
    return 0;
}

SEC("fentry/kmem_cache_free_bulk")
int slabscope_kmem_cache_free_bulk(void *context)
{
    struct {
        __u64 cache, count, *objects;
    } call;
    __u64 address;

    if (bpf_probe_read_kernel(&call, sizeof(call), context))
        return 0;
    for (__u64 i = 0; i < LONGEST_BULK && i < call.count; i++)
        if (!bpf_probe_read_kernel(&address, sizeof(address), call.objects + i))
            forget(address);
    return 0;
}
