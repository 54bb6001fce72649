#include "source/text/lines.h"

enum {
    CHUNK = 1 << 15,
    LOOKAHEAD = 32, /* the longest sequence that is told apart: a colour code */
    MAX_JSON = 512 << 20,
};

struct encoding {
    const char *mark;
    unsigned unit;
    bool big_endian;
};

struct ss_lines {
    struct ss_stream *stream;
    struct encoding encoding;
    bool drained, failed;
    char *at, *end;
    size_t number, wide_size;
    struct ss_text_line line;
    char text[SS_MAX_LINE];
    uint8_t wide[CHUNK];
    char buffer[2 * CHUNK + LOOKAHEAD];
};

static struct encoding find_encoding(const char *head, size_t size)
{
    static const struct encoding marked[] = {{"\xff\xfe\0\0", 4, false},
                                             {"\0\0\xfe\xff", 4, true},
                                             {"\xff\xfe", 2, false},
                                             {"\xfe\xff", 2, true}};

    for (size_t i = 0; i < SS_COUNT(marked); i++)
        if (size >= marked[i].unit && !memcmp(head, marked[i].mark, marked[i].unit))
            return marked[i];
    bool wide = size >= 4 && !head[0] == !head[2] && !head[1] == !head[3] && !head[0] != !head[1];

    return (struct encoding){NULL, wide ? 2 : 1, wide && !head[0]};
}

static uint32_t unit_at(const struct ss_lines *lines, size_t at)
{
    unsigned size = lines->encoding.unit;
    uint32_t unit = 0;

    for (unsigned i = 0; i < size; i++)
        unit = unit << 8 | lines->wide[at + (lines->encoding.big_endian ? i : size - 1 - i)];
    return unit;
}

static char *put_utf8(char *to, uint32_t code)
{
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};

    if (code > 0x10ffff)
        code = 0xfffd;
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    *to++ = (char)(leads[more] | code >> 6 * more);
    while (more--)
        *to++ = (char)(0x80 | (code >> 6 * more & 0x3f));
    return to;
}

/* Not by iconv(3), which a static program lacks. */
static void convert(struct ss_lines *lines)
{
    size_t at = 0, unit = lines->encoding.unit;

    for (; at + unit <= lines->wide_size; at += unit) {
        uint32_t code = unit_at(lines, at);

        if (code >> 10 == 0xd800 >> 10) {
            if (at + 2 * unit > lines->wide_size)
                break;
            uint32_t low = unit_at(lines, at + unit);

            if (low >> 10 == 0xdc00 >> 10) {
                code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
                at += unit;
            }
        }
        lines->end = put_utf8(lines->end, code);
    }
    lines->wide_size -= at;
    memmove(lines->wide, lines->wide + at, lines->wide_size);
}

/* Returns whether any byte is left. A NUL always follows the last. */
static bool fill(struct ss_lines *lines)
{
    while (lines->end - lines->at < LOOKAHEAD && !lines->drained) {
        size_t left = lines->end - lines->at;
        bool narrow = lines->encoding.unit == 1;

        lines->at = memmove(lines->buffer, lines->at, left);
        lines->end = lines->at + left;
        ssize_t got = ss_stream_read(lines->stream,
                                     narrow ? (void *)lines->end : lines->wide + lines->wide_size,
                                     CHUNK - lines->wide_size);

        lines->failed = got < 0;
        lines->drained = got <= 0;
        if (got > 0 && narrow) {
            lines->end += got;
        } else if (got > 0) {
            lines->wide_size += got;
            convert(lines);
        }
        *lines->end = '\0';
    }
    return lines->at < lines->end && !lines->failed;
}

struct ss_lines *ss_lines_create(struct ss_stream *stream)
{
    struct ss_lines *lines = malloc(sizeof(*lines));

    if (!lines) {
        ss_set_error(stream->log, "out of memory");
        return NULL;
    }
    memset(lines, 0, offsetof(struct ss_lines, text));
    lines->stream = stream;
    lines->encoding = find_encoding(stream->head, stream->head_size);
    lines->at = lines->end = lines->buffer;
    return lines;
}

void ss_lines_destroy(struct ss_lines *lines)
{
    free(lines);
}

bool ss_lines_failed(const struct ss_lines *lines)
{
    return lines->failed;
}

/* Of grep --color and dmesg -L. Other control codes stay, to be shown escaped. */
static size_t colour_length(const char *text)
{
    size_t length = text[0] == '\033' && text[1] == '[' ? 2 + strspn(text + 2, "0123456789;") : 0;

    return length && length < LOOKAHEAD - 1 && (text[length] == 'm' || text[length] == 'K')
               ? length + 1
               : 0;
}

/*
 * Takes what editors, terminals and web pages put in place of blanks and line ends. Returns the
 * byte that it stands for, or 0 for none.
 */
static char take_byte(struct ss_lines *lines)
{
    const char *at = lines->at;
    size_t hidden = !strncmp(at, "\xef\xbb\xbf", 3) ? 3 : colour_length(at);

    lines->at += hidden ? hidden : 1;
    if (hidden || (*at == '\r' && (at[1] == '\r' || at[1] == '\n')))
        return 0;
    if (*at == '\xc2' && at[1] == '\xa0') {
        lines->at++;
        return ' ';
    }
    if (*at == '\r')
        return '\n';
    return (char)(strchr("\t\f\x1a", *at) ? ' ' : *at);
}

/* cat -n and nl fill six columns and add a tab. With a blank for the tab it could be a figure. */
static bool is_line_number(const char *text, size_t length)
{
    size_t blanks = 0, digits = 0;

    for (size_t i = 0; i < length; i++) {
        blanks += text[i] == ' ' && !digits;
        digits += text[i] >= '0' && text[i] <= '9';
    }
    return length == 6 && blanks && digits && blanks + digits == length;
}

static void read_line(struct ss_lines *lines)
{
    struct ss_text_line *line = &lines->line;
    char *to = lines->text, *limit = to + sizeof(lines->text) - 1;
    bool numbered = false;

    *line = (struct ss_text_line){.number = ++lines->number};
    while (!line->ended) {
        char *from = lines->at;

        while ((signed char)*from >= ' ' && to < limit)
            *to++ = *from++;
        lines->at = from;
        if (!fill(lines))
            break;
        if (*lines->at == '\t' && !numbered && is_line_number(lines->text, to - lines->text)) {
            numbered = true;
            to = lines->text;
        }
        char byte = take_byte(lines);

        line->ended = byte == '\n';
        if (byte && !line->ended && to < limit)
            *to++ = byte;
        else
            line->overlong |= byte && !line->ended && byte != ' ';
    }
    while (to > lines->text && to[-1] == ' ')
        to--;
    *to = '\0';
    line->text = lines->text;
    line->width = to - lines->text;
}

static void skip_empty_lines(struct ss_lines *lines)
{
    while (fill(lines) && *lines->at == '\n')
        for (; *lines->at == '\n'; lines->at++)
            lines->number++;
}

struct ss_text_line *ss_next_line(struct ss_lines *lines)
{
    struct ss_text_line *line = &lines->line;

    for (skip_empty_lines(lines); fill(lines); skip_empty_lines(lines)) {
        read_line(lines);
        if (lines->failed)
            break;
        ss_strip_prefixes(line);
        if (*line->text || line->time.kind)
            return line;
    }
    return NULL;
}

bool ss_lines_at_json(struct ss_lines *lines, size_t *number)
{
    while (fill(lines)) {
        const char *text = lines->at + (strncmp(lines->at, "\xef\xbb\xbf", 3) ? 0 : 3);

        text += strspn(text, " \t");
        if (*text != '\r' && *text != '\n') {
            *number = lines->number + 1;
            return *text == '{' && strchr("\" \r\n\t}", text[1]);
        }
        lines->number += take_byte(lines) == '\n';
    }
    return false;
}

char *ss_lines_rest(struct ss_lines *lines)
{
    struct ss_stream *stream = lines->stream;
    SS_VEC(char) text = {0};

    while (!lines->failed) {
        bool more = fill(lines);
        char *slot = ss_vec_add(&text);

        if (!slot)
            lines->failed = !ss_no_memory(stream->log);
        else if (text.count > MAX_JSON)
            lines->failed = !ss_fail(stream->log, "%s is over the limit of %d MiB for JSON",
                                     stream->name, MAX_JSON >> 20);
        else if (more && !(*slot = take_byte(lines)))
            text.count--;
        else if (!more && !lines->failed)
            return text.at;
    }
    free(text.at);
    return NULL;
}
