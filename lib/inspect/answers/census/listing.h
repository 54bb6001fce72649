/*
 * The caches as the kernel's tools/mm/slabinfo names, picks and orders them. Scripts depend on
 * its output, so on a sysfs tree the views built on this print the same bytes.
 */
#ifndef SS_ANSWERS_CENSUS_LISTING_H
#define SS_ANSWERS_CENSUS_LISTING_H

#include "answers/census/reading.h"

/* The options that choose, order and label the caches of a listing. */
#define SS_LISTING_OPTIONS "limit bytes first-alias by-size by-activity by-loss by-partial"

enum ss_order {
    SS_BY_NAME,
    SS_BY_SIZE,
    SS_BY_ACTIVITY,
    SS_BY_LOSS,
    SS_BY_PARTIAL,
    SS_AS_ASKED, /* by the options */
};

struct ss_entry {
    const struct ss_row *row;
    const char *label; /* "*" for a merged cache none of whose names is selected */
    bool hidden;       /* such a cache: it counts, but is not shown */
    size_t names;      /* its selected links */
    const char *best_name;
    bool settled;
    uint64_t rank;
};

struct ss_listing {
    const struct ss_query *query;
    const struct ss_census *census;
    const json_t *items; /* when printing: the document's item for each row */
    SS_VEC(struct ss_entry) entries;
    size_t shown, links, targets; /* entries not hidden, selected links, caches with links */
    uint64_t lines;               /* how many entries to go through */
    bool bytes, loss;
    unsigned last_node;
    bool headed;
};

/* Lists a table, unsorted. */
bool ss_listing_init(struct ss_listing *listing, const struct ss_query *query,
                     const struct ss_census *census);
void ss_listing_deinit(struct ss_listing *listing);
void ss_listing_sort(struct ss_listing *listing, enum ss_order order);

/*
 * Leaves equal items, such as :a-0000096 and :A-0000096, in the unstable order that the kernel's
 * tool gives them. Does nothing, and returns false, for a source that the tool cannot read.
 * `size` is a multiple of 8.
 */
bool ss_exchange_sort(const struct ss_census *census, void *items, size_t count, size_t size,
                      int (*compare)(const void *, const void *));

static inline const json_t *ss_entry_item(const struct ss_listing *listing,
                                          const struct ss_entry *entry)
{
    return json_array_get(listing->items, entry->row - listing->census->rows.at);
}

typedef void ss_entry_fn(struct ss_listing *listing, const struct ss_entry *entry, FILE *out);

void ss_listing_each(struct ss_listing *listing, ss_entry_fn *visit, FILE *out);

/* For the `print` of a view: lists the table that its document holds. */
void ss_print_listing(const struct ss_query *query, const json_t *document, FILE *out,
                      void (*print)(struct ss_listing *listing, const json_t *document, FILE *out));
/* The same, with a visit to each entry in the order asked for. */
void ss_print_each(const struct ss_query *query, const json_t *document, ss_entry_fn *visit,
                   FILE *out);

/* The `build` of a view that shows nothing but the table. */
bool ss_build_table(struct ss_query *query, json_t *document, unsigned needs);
/* The same, with all that sysfs has. */
bool ss_build_listing(struct ss_query *query, json_t *document);
/* Fails for a table of bytes alone. */
bool ss_needs_objects(const struct ss_query *query);

enum ss_lines_of {
    SS_OPERATIONS = 1 << 0,
    SS_TRACES = 1 << 1,
};

/* Adds the kernel's own lines to the caches that will be shown. */
bool ss_add_lines(struct ss_query *query, json_t *document, unsigned which);

/* "1.5M" in powers of ten, cut and not rounded; or every digit. */
#define SS_FIGURE(listing, value) ss_format_figure((char[24]){0}, (listing)->bytes, value)
const char *ss_format_figure(char buffer[24], bool every_digit, uint64_t value);

/* A cache as a line of the list, and in detail; then parts of the latter. */
ss_entry_fn ss_print_line, ss_print_report;
ss_entry_fn ss_print_operations, ss_print_traces;
void ss_print_events(const struct ss_row *row, FILE *out);
void ss_print_fullness(const json_t *fullness, FILE *out);

/* Adds fullness to the "caches" of a document, if the source has slabs. */
bool ss_measure_fullness(struct ss_query *query, json_t *document);

extern const struct ss_view ss_caches_view, ss_aliases_view, ss_totals_view, ss_report_view,
    ss_numa_view, ss_ops_view, ss_tracking_view, ss_proc_view, ss_prometheus_view, ss_diff_view,
    ss_kernel_validate_view, ss_shrink_view, ss_debug_view;

#endif
