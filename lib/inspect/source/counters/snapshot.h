/* A row as JSON, and back: any document with "caches" is a snapshot. */
#ifndef SS_SOURCE_COUNTERS_SNAPSHOT_H
#define SS_SOURCE_COUNTERS_SNAPSHOT_H

#include <jansson.h>

#include "source/counters/table.h"

/* A string of target text, escaped. */
json_t *ss_json_shown(const char *raw);

json_t *ss_row_to_json(const struct ss_census *census, const struct ss_row *row);

/* What a document says of its table as a whole, and back. */
void ss_describe_census(const struct ss_census *census, json_t *document);
void ss_read_census_keys(const json_t *document, struct ss_census *census);
/* Adds a row without its aliases. The item must be sound. */
struct ss_row *ss_read_row(struct ss_log *log, const json_t *item, struct ss_census *census);

/* A copy of a snapshot's findings or groups that is safe to print: it is input like any other. */
json_t *ss_read_snapshot_items(const json_t *items);

/* `name` is the file's, for messages. A bad cache gets a note, and the others are kept. */
bool ss_read_snapshot(struct ss_log *log, const char *name, const json_t *document,
                      struct ss_census *census);

#endif
