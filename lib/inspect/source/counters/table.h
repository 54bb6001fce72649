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

enum {
    SS_FULLNESS_STEPS = 12 /* empty, ten tenths, full */
};

struct ss_fullness {
    uint64_t slabs[SS_FULLNESS_STEPS];
    uint64_t pinned_slabs, pinned_bytes, pinning_objects; /* of slabs at most a quarter full */
};

struct ss_row {
    struct slabscope_cache cache; /* owns its name and aliases; `problem` is owned too */
    char *directory;              /* its folder in sysfs, or NULL */
    size_t directory_index;       /* in the order of readdir() */
    uint32_t merged;              /* how many other caches were merged into it */
    uint64_t partial_live;        /* live objects in partial slabs */
    uint64_t tunables[3], shared_available;
    SS_VEC(struct ss_node_slabs) nodes;
    SS_VEC(struct ss_event) events;
    struct ss_fullness fullness;
};

/* One of the names of a cache that can be merged: a symbolic link in sysfs. */
struct ss_link {
    char *name;
    size_t row;
};

struct ss_census {
    SS_VEC(struct ss_row) rows;
    SS_VEC(struct ss_link) links; /* in the order of the source */
    uint32_t page_size;
    const char *allocator; /* NULL if the source does not tell */
    bool from_sysfs;
    bool has_lists;  /* partial and CPU slabs are counted */
    bool names_only; /* the user may not read the figures */
    bool has_fullness;
    bool has_large; /* large allocations would have their row */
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
    return ss_times(row->cache.live_objects, row->cache.object_size);
}

static inline uint64_t ss_row_loss(const struct ss_row *row)
{
    return ss_minus(row->cache.bytes, ss_row_used(row));
}

#endif
