#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <slabscope/inspect.h>
#include <stdio.h>

/* Controls, line separators and the marks that reorder or hide the text around them. */
static bool steers_display(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c ||
           (code >= 0x200b && code <= 0x200f) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069) || code == 0xfeff;
}

/* The length of the harmless UTF-8 character at `text`, or 0. */
static size_t harmless_length(const unsigned char *text)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t length = 1;
    uint32_t code = text[0];

    if (code >= 0x80) {
        if (code < 0xc0 || code >= 0xf8)
            return 0;
        length = 2 + (code >= 0xe0) + (code >= 0xf0);
        code &= 0x7fU >> length;
    }
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3f);
    }
    if (code < smallest[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
        return 0;
    return steers_display(code) ? 0 : length;
}

size_t slabscope_escape(char *buffer, size_t size, const char *text)
{
    size_t needed = 0, written = 0;

    while (*text) {
        size_t length = harmless_length((const unsigned char *)text);
        const char *piece = text;
        char spelled[5];

        text += length ? length : 1;
        if (!length) {
            length = snprintf(spelled, sizeof(spelled), "\\x%02x", (unsigned char)*piece);
            piece = spelled;
        }
        needed += length;
        if (needed < size) {
            memcpy(buffer + written, piece, length);
            written = needed;
        }
    }
    if (size)
        buffer[written] = '\0';
    return needed;
}

const char *ss_show(struct ss_shown *buffer, const char *raw)
{
    slabscope_escape(buffer->text, sizeof(buffer->text), raw);
    return buffer->text;
}

const char *ss_format_bytes(char buffer[16], uint64_t bytes)
{
    double value = (double)bytes / 1024;
    const char *unit = "KMGTPE";

    for (; value >= 1023.95; unit++)
        value /= 1024;
    if (bytes < 1024)
        snprintf(buffer, 16, "%" PRIu64 " B", bytes);
    else
        snprintf(buffer, 16, "%.1f %ciB", value, *unit);
    return buffer;
}

bool ss_parse_address(const char *text, uint64_t *address)
{
    char *end;

    if (!isxdigit((unsigned char)text[0]))
        return false;
    errno = 0;
    *address = strtoull(text, &end, 16);
    return !errno && !*end;
}
