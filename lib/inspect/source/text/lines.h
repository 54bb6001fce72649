/* The lines of a stream, whatever its encoding and line ends, without what logs put before them. */
#ifndef SS_SOURCE_TEXT_LINES_H
#define SS_SOURCE_TEXT_LINES_H

#include "source/text/stream.h"
#include "source/text/time.h"

enum {
    SS_MAX_LINE = 2 * SS_MAX_NAME
};

struct ss_text_line {
    char *text; /* UTF-8 with plain blanks, and none at either end */
    size_t number, width;
    bool ended, overlong;
    /* From its prefix: */
    struct ss_time time;
    bool logged;           /* it came through printk or syslog */
    uint64_t host, caller; /* hashes of syslog's host and of printk's thread or CPU, or 0 */
    const char *file;      /* as grep names it, or NULL */
};

struct ss_lines;

/* The stream's head must have been read. */
struct ss_lines *ss_lines_create(struct ss_stream *stream);
void ss_lines_destroy(struct ss_lines *lines);

/* The next line that is not blank. NULL at the end, and if the stream fails. */
struct ss_text_line *ss_next_line(struct ss_lines *lines);
bool ss_lines_failed(const struct ss_lines *lines);

/* Whether a JSON document comes next. If so, `number` is that of its first line. */
bool ss_lines_at_json(struct ss_lines *lines, size_t *number);
/* All that is left, which the caller frees. */
char *ss_lines_rest(struct ss_lines *lines);

/* Moves line->text past mail quoting, numbering, and the prefixes of grep, syslog and printk. */
void ss_strip_prefixes(struct ss_text_line *line);

#endif
