/* Linux as a host: what its parts share. */
#ifndef SS_MODEL_KERNEL_KERNEL_H
#define SS_MODEL_KERNEL_KERNEL_H

#include "knowledge/kernel/image.h"
#include "model/depot.h"

/* A test of 32 bits of a struct page. It is in the target's byte order, so a scan swaps nothing. */
struct ss_page_mark {
    uint32_t offset, mask, value;
};

/* The test of the low 32 bits of a field of 4 or 8 bytes. */
static inline struct ss_page_mark ss_page_mark_of(struct ss_field field, uint32_t mask,
                                                  uint32_t value)
{
    return (struct ss_page_mark){field.offset +
                                     (ss_is_big_endian(field.swapped) && field.size >= 8 ? 4 : 0),
                                 field.swapped ? __builtin_bswap32(mask) : mask,
                                 field.swapped ? __builtin_bswap32(value) : value};
}

/* The offset of a number's least significant byte. */
static inline uint32_t ss_low_byte(struct ss_field field)
{
    return field.offset + (ss_is_big_endian(field.swapped) && field.size ? field.size - 1 : 0);
}

struct ss_page_layout {
    uint32_t size;
    struct ss_page_mark tail, head, slab, large, buddy;
    uint32_t link_offset;  /* of the word in a tail that leads to its head */
    uint32_t order_offset; /* from a head, of a byte in the descriptor behind it */
    struct ss_field buddy_order;
};

struct ss_section {
    uint64_t first_pfn, end_pfn;
    uint64_t map; /* where the descriptor of frame 0 would be */
};

struct ss_kfence {
    uint64_t pool, bytes, metadata, count;
};

struct ss_kernel {
    struct ss_host host;
    struct ss_image image;
    unsigned page_shift;

    struct ss_page_layout page;
    SS_VEC(struct ss_section) sections;
    uint32_t part_pages; /* in each part of the scan; every section is a multiple of it */
    bool sections_lost;  /* so `sections` is a guess, and may be empty */
    uint64_t direct_base;
    struct ss_kfence kfence;

    uint64_t *cpu_offsets;
    bool *cpu_possible;
    uint64_t run_queues; /* their per-CPU pointer, if the search for the offsets came upon it */

    /* Learnt on first use in a reading, from any thread. */
    pthread_mutex_t lock;
    atomic_bool depot_tried;
    struct ss_depot depot;
    uint64_t jiffies, hz;
    bool busy_counted;
    unsigned busy;
};

static inline struct ss_kernel *ss_kernel_of(struct ss_host *host)
{
    return SS_CONTAINER(host, struct ss_kernel, host);
}

/* Takes over `memory`, which may be NULL. `origin` names it in messages. */
struct ss_host *ss_kernel_open_memory(struct ss_memory *memory, const char *origin,
                                      const char *debug_file);

/* Fails, naming the member, if the types lack it. */
bool ss_kernel_field(struct ss_kernel *kernel, const char *type, const char *path,
                     struct ss_field *field);

bool ss_read_page_layout(struct ss_kernel *kernel);
bool ss_read_sections(struct ss_kernel *kernel);
bool ss_read_cpus(struct ss_kernel *kernel);
bool ss_read_nodes(struct ss_kernel *kernel);
void ss_find_kfence(struct ss_kernel *kernel);

enum {
    SS_PART_PAGES = 8192, /* the most in one part of the scan */
    SS_MAX_PAGE_STRUCT = 256,
};

/* As in struct ss_host_ops. */
bool ss_kernel_scan(struct ss_host *host, size_t part, ss_page_fn *visit, void *arg);
void ss_kernel_page_at(struct ss_host *host, uint64_t address, struct ss_page *page);
uint64_t ss_kernel_percpu(struct ss_host *host, uint64_t pointer, unsigned cpu);
bool ss_kernel_aliases(struct ss_host *host, ss_alias_fn *visit, void *arg);
bool ss_kernel_guarded(struct ss_host *host, ss_guarded_fn *visit, void *arg);
bool ss_kernel_clock(struct ss_host *host, uint64_t *now, uint64_t *per_second);
unsigned ss_kernel_busy(struct ss_host *host, uint64_t cache);

#endif
