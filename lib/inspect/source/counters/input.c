#include "source/counters/input.h"

#include <errno.h>
#include <iconv.h>
#include <unistd.h>

enum {
    MAX_BYTES = 512 << 20
};

struct mark {
    size_t offset, size;
    const char *bytes, *meaning;
};

static const struct mark dumps[] = {
    {0, 4, "\177ELF", ""},
    {0, 8, "KDUMP   ", ""},
    {0, 8, "DISKDUMP", ""},
    {0, 13, "makedumpfile", ""},
    {0},
};

static const struct mark archives[] = {
    {0, 2, "\x1f\x8b", "gunzip (tar xf for a .tar.gz)"},
    {0, 6, "\3757zXZ", "unxz (tar xf for a .tar.xz)"},
    {0, 4, "\x28\xb5\x2f\xfd", "unzstd (tar xf for a .tar.zst)"},
    {0, 4, "BZh9", "bunzip2 (tar xf for a .tar.bz2)"},
    {0, 4, "PK\3\4", "unzip"},
    {257, 5, "ustar", "tar xf"},
    {0},
};

static const struct mark byte_orders[] = {
    {0, 4, "\xff\xfe\0\0", "UTF-32LE"},
    {0, 4, "\0\0\xfe\xff", "UTF-32BE"},
    {0, 2, "\xff\xfe", "UTF-16LE"},
    {0, 2, "\xfe\xff", "UTF-16BE"},
    {0},
};

static const char *find_mark(const struct mark *mark, const char *bytes, size_t size)
{
    for (; mark->bytes; mark++)
        if (size >= mark->offset + mark->size &&
            !memcmp(bytes + mark->offset, mark->bytes, mark->size))
            return mark->meaning;
    return NULL;
}

bool ss_is_dump(const char *bytes, size_t size)
{
    return find_mark(dumps, bytes, size);
}

static bool is_text(struct ss_log *log, const char *name, const char *bytes, size_t size)
{
    const char *command = find_mark(archives, bytes, size);

    if (command)
        return ss_fail(log, "%s is packed. Unpack it with %s", name, command);
    if (ss_is_dump(bytes, size))
        return ss_fail(log, "%s is a dump or a program, not text. Give a dump to --core", name);
    if (size > MAX_BYTES)
        return ss_fail(log, "%s is over the limit of %d MiB. Split it", name, MAX_BYTES >> 20);
    return true;
}

/* Leaves room for a NUL behind the bytes. */
static char *read_all(struct ss_log *log, const char *name, int fd, size_t *size)
{
    size_t room = 0;
    char *bytes = NULL;
    bool good = true;

    for (ssize_t got = 1; good && got;) {
        if (*size == room) {
            room = SS_MIN(room ? 2 * room : 65536, (size_t)MAX_BYTES + 1);
            char *grown = realloc(bytes, room + 1);

            good = grown || ss_no_memory(log);
            if (!good)
                break;
            bytes = grown;
        }
        got = read(fd, bytes + *size, room - *size);
        if (got < 0 && errno != EINTR)
            good = ss_fail(log, "cannot read %s: %s", name, strerror(errno));
        *size += SS_MAX(got, 0);
        good = good && is_text(log, name, bytes, *size) && ss_progress(log, "reading", 0, 0);
    }
    if (good)
        return bytes;
    free(bytes);
    return NULL;
}

static const char *wide_encoding(const char *bytes, size_t size)
{
    const char *marked = find_mark(byte_orders, bytes, size);

    if (marked || size < 4)
        return marked;
    if (bytes[0] && !bytes[1] && bytes[2] && !bytes[3])
        return "UTF-16LE";
    return !bytes[0] && bytes[1] && !bytes[2] && bytes[3] ? "UTF-16BE" : NULL;
}

/* Keeps what comes before a broken character. */
static char *to_utf8(struct ss_log *log, const char *name, const char *encoding, char *bytes,
                     size_t *size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    size_t room = *size / 2 * 3, left = *size;

    if (converter == (iconv_t)-1) {
        ss_set_error(log, "%s is %s, which this system cannot convert. Save it as UTF-8", name,
                     encoding);
        return NULL;
    }
    char *text = malloc(room + 1), *end = text;

    if (!text)
        ss_set_error(log, "out of memory");
    else if (iconv(converter, &bytes, &left, &end, &room) == (size_t)-1 && left > 1)
        ss_note(log, SS_NOTE_UNREADABLE, "%s stops being %s at byte %zu; the rest is left out",
                name, encoding, *size - left);
    iconv_close(converter);
    *size = end - text;
    return text;
}

/* What editors, terminals and web pages put in place of spaces and line ends. */
static void normalize(char *text, size_t size)
{
    char *to = text;

    text[size] = '\0';
    for (const char *from = text; from < text + size; from++) {
        if (*from == '\xef' && !strncmp(from, "\xef\xbb\xbf", 3)) {
            from += 2;
        } else if (*from == '\xc2' && from[1] == '\xa0') {
            *to++ = ' ';
            from++;
        } else if (*from == '\r') {
            size_t run = strspn(from, "\r");

            from += run - (from[run] != '\n');
            *to++ = '\n';
        } else if (!*from || *from == '\t' || *from == '\f' || *from == '\x1a') {
            *to++ = ' ';
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
}

char *ss_read_text(struct ss_log *log, const char *name, int fd)
{
    size_t size = 0;
    char *text = read_all(log, name, fd, &size);
    const char *encoding = text ? wide_encoding(text, size) : NULL;

    if (encoding) {
        char *wide = text;

        text = to_utf8(log, name, encoding, wide, &size);
        free(wide);
    }
    if (text)
        normalize(text, size);
    return text;
}
