/* A file of text, in whatever encoding it was saved. */
#ifndef SS_SOURCE_COUNTERS_INPUT_H
#define SS_SOURCE_COUNTERS_INPUT_H

#include "base/log.h"

/*
 * Reads to the end of `fd`. Returns the text as UTF-8 with plain spaces and \n, and no NUL before
 * its end; or NULL, saying what the file is if it is known and no text.
 */
char *ss_read_text(struct ss_log *log, const char *name, int fd);

/* Whether the first bytes of a file are those of a core or a kdump file. */
bool ss_is_dump(const char *bytes, size_t size);

#endif
