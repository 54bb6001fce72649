/* What the BPF programs and their loader share. Both sides must lay it out alike. */
#ifndef SS_SOURCE_EVENTS_MAPS_H
#define SS_SOURCE_EVENTS_MAPS_H

#include <linux/types.h>

enum {
    SS_BPF_FRAMES = 32, /* a site must fit on BPF's stack of 512 bytes */
    SS_BPF_NAME = 32,
    SS_BPF_TASK = 16,
    SS_BPF_SITES = 16384,
    SS_BPF_SIZES = 2048,
    SS_BPF_RANGES = 2,
    SS_BPF_TALLY = 16, /* one key in so many is counted, to spare a shared cache line */
};

enum ss_bpf_event {
    SS_BPF_KMALLOC,
    SS_BPF_KMALLOC_NODE,
    SS_BPF_CACHE_ALLOC,
    SS_BPF_CACHE_ALLOC_NODE,
    SS_BPF_EVENTS
};

/* What a tracepoint passes after the call site and the object. */
enum ss_bpf_form {
    SS_BPF_SIZES_ONLY,      /* requested, allocated: before Linux 6.0, and kmalloc from 6.1 */
    SS_BPF_CACHE_AND_SIZES, /* 6.0, and RHEL 9 */
    SS_BPF_CACHE_ONLY,      /* kmem_cache_alloc from 6.1 */
};

enum ss_bpf_flag {
    SS_BPF_BY_KMALLOC = 1 << 0,
    SS_BPF_BY_CACHE = 1 << 1,
};

struct ss_bpf_range {
    __u64 start, bytes;
};

/* Fixed at load time, so the verifier drops the code that this kernel has no use for. */
struct ss_bpf_settings {
    struct ss_bpf_range interrupts[SS_BPF_RANGES];
    __u32 capacity;
    __u8 forms[SS_BPF_EVENTS];
    __u8 filtered, has_cgroups, unused[6];
    __u8 sizes[SS_BPF_SIZES]; /* by ss_bpf_size_index(): which kinds of allocation are wanted */
};

/* Written only by the loader. */
struct ss_bpf_control {
    __u64 until;
    __u64 removed; /* objects that the loader deleted, by ss_bpf_tally() */
    __u64 level;   /* at most one allocation in 2^level is kept */
};

/* Written only by the programs. */
struct ss_bpf_counts {
    __u64 held; /* by ss_bpf_tally() */
    __u64 sites, dropped;
    __u64 rescued; /* allocations that a spare program took */
};

/* Its key is the complement of its address, or a search for leaks would take it for a pointer. */
struct ss_bpf_object {
    __u64 site, caller, when, cgroup;
    __u32 pid, requested, size;
    __u16 draw; /* random: the object stays in the sample while its low `level` bits are 0 */
    __u8 level, flags;
    char task[SS_BPF_TASK];
};

/* Its key is a hash of the frames, the size and the cache. */
struct ss_bpf_site {
    __u64 allocations;
    char cache[SS_BPF_NAME];
    __u64 frames[SS_BPF_FRAMES];
};

enum {
    SS_BPF_MAX_LEVEL = 16
};

static inline __u64 ss_bpf_size_index(__u64 size)
{
    return size / 8 < SS_BPF_SIZES ? size / 8 : SS_BPF_SIZES - 1;
}

static inline __u64 ss_bpf_mix(__u64 hash, __u64 value)
{
    hash = (hash ^ value) * 0x9e3779b97f4a7c15ULL;
    return hash ^ hash >> 29;
}

static inline __u64 ss_bpf_tally(__u64 key)
{
    return (ss_bpf_mix(0, key) >> 40) % SS_BPF_TALLY ? 0 : SS_BPF_TALLY;
}

#endif
