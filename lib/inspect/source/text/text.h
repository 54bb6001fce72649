/* One pass over a file, an archive or a folder, and all that it finds there. */
#ifndef SS_SOURCE_TEXT_TEXT_H
#define SS_SOURCE_TEXT_TEXT_H

#include "source/counters/content.h"
#include "source/text/reports/reports.h"
#include "source/text/tables/series.h"

struct ss_text {
    struct ss_log *log;
    struct ss_series series;
    struct ss_reports reports;
    json_t *snapshot;
    json_t *tree; /* sysfs from an archive, as struct ss_tree holds it */
    size_t tree_bytes;
    unsigned members;
    bool has_bytes, packed;
    uint64_t useful_lines;
};

/* `window_bytes` is the memory for samples that are to be read again. */
void ss_text_init(struct ss_text *text, struct ss_log *log, size_t window_bytes);
void ss_text_deinit(struct ss_text *text);

/* Reads a stream, which may be packed, to its end. */
bool ss_scan_stream(struct ss_text *text, struct ss_stream *stream, struct ss_member *member);

enum ss_folder_part {
    SS_FOLDER_TABLES, /* with the small files that go with them */
    SS_FOLDER_LOGS,
};

/* Reads the files that support tools are known to leave in a folder. */
bool ss_scan_folder(struct ss_text *text, const char *path, enum ss_folder_part part);

/* As `report` of struct ss_counters_ops gives it. */
json_t *ss_text_report(const struct ss_text *text, enum ss_content content, bool oldest);

/* Between the files of this folder: */

/* Reads a stream of text whose head has been read. */
bool ss_scan_text(struct ss_text *text, struct ss_stream *stream, struct ss_member *member);
bool ss_scan_archive(struct ss_text *text, struct ss_stream *stream,
                     const struct ss_member *member);
/* Sets the member's rank by its path in an archive. False if it is not worth reading. */
bool ss_rate_member(const char *path, struct ss_member *member);

#endif
