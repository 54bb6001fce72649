/* Text from a target, made harmless, and figures made readable. */
#ifndef SS_BASE_TEXT_H
#define SS_BASE_TEXT_H

#include "base/util.h"

struct ss_shown {
    char text[4 * SS_MAX_NAME + 1];
};

/*
 * The text with control characters and invalid UTF-8 spelled \xNN; good until the end of the
 * enclosing block. Escaping twice changes nothing.
 */
#define SS_SHOW(raw) ss_show(&(struct ss_shown){0}, raw)
const char *ss_show(struct ss_shown *buffer, const char *raw);

/* "512 B", "1.5 MiB"; good until the end of the enclosing block. */
#define SS_BYTES(bytes) ss_format_bytes((char[16]){0}, bytes)
const char *ss_format_bytes(char buffer[16], uint64_t bytes);

/* Reads a hexadecimal address, with or without 0x. */
bool ss_parse_address(const char *text, uint64_t *address);

/* In ASCII, whatever the locale. */
static inline bool ss_is_printable(uint8_t byte)
{
    return byte >= ' ' && byte <= '~';
}

static inline const char *ss_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
