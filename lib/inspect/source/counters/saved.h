/* What saved.c and saved_open.c share. */
#ifndef SS_SOURCE_COUNTERS_SAVED_H
#define SS_SOURCE_COUNTERS_SAVED_H

#include "source/counters/counters.h"
#include "source/text/text.h"

enum {
    /* The memory for samples that may be asked for again. A plain file is simply read once more. */
    SS_SMALL_WINDOW = 2 << 20,
    SS_LARGE_WINDOW = 32 << 20,
};

struct ss_saved {
    struct ss_counters counters;
    char *path;
    const char *name;
    bool is_folder, is_pipe;
    /* The logs of a folder are long, and are read only for an answer that needs them. */
    struct ss_text text, logs;
    bool logs_read;
    const struct ss_series *series; /* of either */
    struct ss_text again;           /* a second pass, for other samples */
};

extern const struct ss_counters_ops ss_saved_ops;

/* Reads a file whole, or one part of a folder. */
bool ss_scan_saved(struct ss_saved *saved, struct ss_text *text, enum ss_folder_part part);
bool ss_read_saved_logs(struct ss_saved *saved);

#endif
