/* The table of caches that a tree of sysfs holds. */
#ifndef SS_SOURCE_COUNTERS_SYSFS_H
#define SS_SOURCE_COUNTERS_SYSFS_H

#include "source/counters/table.h"
#include "source/counters/tree.h"

/* What to read of a kernel's counters, beside the names. Other sources give all that they have. */
enum ss_need {
    SS_NEED_PROC = 1 << 0,   /* /proc/slabinfo */
    SS_NEED_SHAPE = 1 << 1,  /* sizes and flags */
    SS_NEED_LISTS = 1 << 2,  /* the files that walk partial lists, which can stall a machine */
    SS_NEED_EVENTS = 1 << 3, /* CONFIG_SLUB_STATS */
};

/* Adds the folders and links. Rows from /proc/slabinfo get their folders. */
bool ss_sysfs_read_names(struct ss_log *log, const struct ss_tree *sysfs, struct ss_census *census);

/* Reads the files of each folder. Shapes never change, so those in `previous` are used again. */
bool ss_sysfs_read_figures(struct ss_log *log, const struct ss_tree *sysfs, unsigned needs,
                           const struct ss_census *previous, struct ss_census *census);

/* Whether any folder has figures: sos may copy nothing but the links. */
bool ss_sysfs_has_figures(struct ss_log *log, const struct ss_tree *sysfs);

#endif
