/* A row as JSON, and back: any document with "caches" is a snapshot. */
#ifndef SS_SOURCE_COUNTERS_SNAPSHOT_H
#define SS_SOURCE_COUNTERS_SNAPSHOT_H

#include <jansson.h>

#include "source/counters/table.h"

json_t *ss_row_to_json(const struct ss_census *census, const struct ss_row *row);

/* `name` is the file's, for messages. A bad cache gets a note, and the others are kept. */
bool ss_read_snapshot(struct ss_log *log, const char *name, const json_t *document,
                      struct ss_census *census);

#endif
