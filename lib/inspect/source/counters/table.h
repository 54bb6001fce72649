/* A table of caches: what every source can give, whether it has objects or only counters. */
#ifndef SS_SOURCE_COUNTERS_TABLE_H
#define SS_SOURCE_COUNTERS_TABLE_H

#include "base/log.h"

/* Allocations too large for any cache go by this name. */
#define SS_LARGE_NAME "kmalloc-large"

struct ss_node_slabs {
    unsigned node;
    uint64_t slabs, partial;
};

/* A counter of CONFIG_SLUB_STATS, under its name in sysfs. */
struct ss_event {
    const char *name;
    uint64_t count;
};

struct ss_row {
    struct slabscope_cache cache; /* owns its name and aliases; `problem` is owned too */
    char *directory;              /* its folder in sysfs, or NULL */
    size_t directory_index;       /* in the order of readdir() */
    bool selected;                /* by the options of a query */
    uint32_t merged;              /* how many other caches were merged into it */
    uint64_t partial_live;        /* live objects in partial slabs */
    uint64_t used_bytes;          /* where the census has bytes only */
    uint64_t tunables[3], shared_available;
    SS_VEC(struct ss_node_slabs) nodes;
    SS_VEC(struct ss_event) events;
};

/* One of the names of a cache that can be merged: a symbolic link in sysfs. */
struct ss_link {
    char *name;
    size_t row;
    bool selected;
};

enum {
    SS_TOTALS = SLABSCOPE_MAX_SIZE + 1
};

/* The totals that a text gives above its rows. They hold for the rows that it leaves out, too. */
struct ss_stated {
    unsigned known; /* a bit for each total */
    uint64_t total[SS_TOTALS];
};

static inline bool ss_is_stated(const struct ss_stated *stated, enum slabscope_total total)
{
    return stated->known >> total & 1;
}

static inline void ss_state_total(struct ss_stated *stated, enum slabscope_total total,
                                  uint64_t value)
{
    stated->known |= 1U << total;
    stated->total[total] = value;
}

struct ss_census {
    SS_VEC(struct ss_row) rows;
    SS_VEC(struct ss_link) links; /* in the order of the source */
    uint32_t page_size;
    const char *allocator; /* NULL if the source does not tell */
    bool from_sysfs;
    bool has_lists;  /* partial and CPU slabs are counted */
    bool names_only; /* the user may not read the figures */
    bool has_large;  /* large allocations would have their row */
    bool has_flags;
    /* What a text may lack: */
    bool partial;         /* a cache that is not listed may exist all the same */
    bool stops_short;     /* it ends before an earlier table did */
    bool in_kernel_order; /* so a missing end means that it was cut */
    bool bytes_only;      /* no objects, slabs or sizes */
    bool rounded, no_slot_sizes;
    struct ss_stated stated;
};

struct ss_census *ss_census_create(void);
void ss_census_destroy(struct ss_census *census);

/* These fail past SS_MAX_CACHES and SS_MAX_NAME, or when memory runs out. */
struct ss_row *ss_add_row(struct ss_log *log, struct ss_census *census, const char *name);
bool ss_add_link(struct ss_log *log, struct ss_census *census, size_t row, const char *name);
bool ss_set_problem(struct ss_log *log, struct ss_row *row, const char *problem);

/* Gives each row the names of its links as aliases, sorted and without its own. */
bool ss_derive_aliases(struct ss_log *log, struct ss_census *census);

/* For figures from another machine: finds the page size that they imply. */
uint32_t ss_infer_page_size(const struct ss_census *census);

/* Whether it lists kmem_cache, which every kernel makes first and lists last. */
bool ss_has_last_cache(const struct ss_census *census);
/* Whether a table is the start of `reference`, with perhaps new caches before it. */
bool ss_stops_short(const struct ss_census *table, const struct ss_census *reference);
/* The same for a table older than `later`, which takes more evidence: caches do get added. */
bool ss_was_cut(const struct ss_census *table, const struct ss_census *later);

/* The flags of slabinfo's list, in its order. The last has no letter. */
extern const struct ss_flag_letter {
    uint32_t flag;
    char letter;
} ss_flag_letters[];

/* Whether sysfs would spell `name` as `entry`. */
bool ss_is_sysfs_name(const char *name, const char *entry);

uint64_t ss_event_count(const struct ss_row *row, const char *name);
unsigned ss_row_order(const struct ss_row *row);

/* Products and differences that stay in range whatever a file claims. */
uint64_t ss_times(uint64_t a, uint64_t b);
uint64_t ss_percent(uint64_t part, uint64_t whole);

static inline uint64_t ss_minus(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static inline uint64_t ss_row_used(const struct ss_row *row)
{
    return row->used_bytes + ss_times(row->cache.live_objects, row->cache.object_size);
}

static inline uint64_t ss_row_loss(const struct ss_row *row)
{
    return ss_minus(row->cache.bytes, ss_row_used(row));
}

#endif
