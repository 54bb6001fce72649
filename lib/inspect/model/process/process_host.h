/* A process on libkmem as a host. docs/core-format.md describes what is read here. */
#ifndef SS_MODEL_PROCESS_PROCESS_HOST_H
#define SS_MODEL_PROCESS_PROCESS_HOST_H

#include "knowledge/process/description.h"
#include "model/depot.h"
#include "model/process/regions.h"

enum {
    KMEM_PAGE = 4096,
    KMEM_CHUNK_PAGES = 1024,
    KMEM_CHUNK = KMEM_CHUNK_PAGES * KMEM_PAGE,
    KMEM_MAX_DESCRIPTOR = 256,
    KMEM_MAX_LIST = 1 << 20, /* as chunks, 4 TiB */
};

struct kmem_layout {
    uint32_t descriptor_size;
    struct {
        struct ss_field type, address, nr_pages, requested, track;
    } block;
    struct {
        int64_t none, free, slab, large, slob;
    } type;
    bool large_redzones, large_tracks;
    struct ss_field chunk_list, chunk_pages;
    struct ss_field huge_block, huge_list, huge_mapped;
    struct ss_field region_next, region_start, region_size;
    struct ss_field aliases, alias_list, alias_name, cache_list;

    /* For telling whether a thread is inside the allocator. Any of these may be missing. */
    struct ss_field busy, busy_count, cpu_slab, cpu_lock, cpu_sheaves, sheaves_lock;
    struct ss_field node, node_lock, barn, barn_lock, quarantine_lock;
    struct {
        struct ss_field backend, arrays, nodes, list_lock, aliens, array_lock;
    } slab;
};

typedef SS_VEC(uint64_t) ss_address_list;

struct process_host {
    struct ss_host host;
    struct ss_process process;
    struct ss_modules modules;
    struct ss_description description;
    struct kmem_layout layout;
    uint64_t percpu_stride;

    /* Of this reading: */
    struct ss_depot depot;
    ss_address_list chunks, huge; /* ascending */
    SS_VEC(struct ss_region) regions;
};

static inline struct process_host *process_host_of(struct ss_host *host)
{
    return SS_CONTAINER(host, struct process_host, host);
}

/* layout.c */
bool ss_kmem_read_layout(struct process_host *self);
/* A variable of up to 8 bytes; 0 if it is unknown or unreadable. */
uint64_t ss_kmem_global(const struct process_host *self, const char *name);
/* Likewise a member of the struct at an address, which may be 0. */
uint64_t ss_kmem_member(const struct process_host *self, uint64_t address, struct ss_field field);

/*
 * Adds the structs that `link` chains to the list_head at `head`, sorted and each once. A broken
 * list is read from both ends. Returns whether it was whole.
 */
bool ss_kmem_list(const struct process_host *self, uint64_t head, struct ss_field link,
                  ss_address_list *items);

void ss_kmem_sort_list(ss_address_list *items);

/* blocks.c */
bool ss_kmem_find_chunks(struct process_host *self);
bool ss_kmem_scan(struct ss_host *host, size_t part, ss_page_fn *visit, void *arg);
void ss_kmem_page_at(struct ss_host *host, uint64_t address, struct ss_page *page);

/* guarded.c */
bool ss_kmem_guarded(struct ss_host *host, ss_guarded_fn *visit, void *arg);
bool ss_kmem_in_guard_pool(const struct process_host *self, uint64_t address);
/* Reads a struct whole_track. It stays all zero if it is unused or unreadable. */
void ss_kmem_whole_track(const struct process_host *self, uint64_t address, struct ss_track *track);

/* busy.c */
unsigned ss_kmem_busy(struct ss_host *host, uint64_t cache);

#endif
