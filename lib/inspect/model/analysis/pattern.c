#include "model/analysis/pattern.h"

#include "base/table.h"

enum {
    SHORTEST_HASH = 6,
    /* "decade" is a word, but longer words have other letters than a to f. */
    SHORTEST_HASH_OF_LETTERS = 8
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static bool is_hex_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'f';
}

/* How much of a run of letters and digits is a name. The rest varies. */
static size_t fixed_part(const char *run, size_t length)
{
    size_t fixed = length;
    bool hex = true, mixed = false;

    for (size_t i = 0; i < length; i++) {
        if (is_digit(run[i])) {
            fixed = SS_MIN(fixed, i);
        } else {
            hex = hex && is_hex_letter(run[i]);
            mixed = fixed < length;
        }
    }
    if (hex && length >= (fixed < length ? SHORTEST_HASH : SHORTEST_HASH_OF_LETTERS))
        return 0;
    /* In "vethc41d9e7" the hash begins before its first digit. */
    while (mixed && fixed && length - fixed >= SHORTEST_HASH - 2 && is_hex_letter(run[fixed - 1]))
        fixed--;
    return fixed;
}

void ss_pattern_of(const char *name, size_t length, char *pattern, size_t size)
{
    size_t used = 0;

    for (size_t at = 0, run; at < length && name[at]; at += run) {
        for (run = 0; at + run < length && (is_digit(name[at + run]) || is_letter(name[at + run]));)
            run++;

        size_t fixed = run ? fixed_part(name + at, run) : ++run;
        bool cut = used + fixed + 2 > size;

        fixed = cut ? size - SS_MIN(size, used + 2) : fixed;
        memmove(pattern + used, name + at, fixed);
        used += fixed;
        if ((fixed < run || cut) && used + 1 < size)
            pattern[used++] = '*';
        if (cut)
            break;
    }
    pattern[used] = '\0';
}

void ss_widen_pattern(char *pattern, size_t size, const char *other)
{
    size_t length = strlen(pattern), other_length = strlen(other), head = 0, tail = 0;
    size_t shorter = SS_MIN(SS_MIN(length, other_length), size - 2);

    if (!strcmp(pattern, other))
        return;
    while (head < shorter && pattern[head] == other[head] && pattern[head] != '*')
        head++;
    while (head + tail < shorter && pattern[length - 1 - tail] == other[other_length - 1 - tail] &&
           pattern[length - 1 - tail] != '*')
        tail++;
    memmove(pattern + head + 1, pattern + length - tail, tail + 1);
    pattern[head] = '*';
}

void ss_widen_path(char *path, const char *other)
{
    char *out = path;

    while (*path) {
        size_t length = strcspn(path, "/"), other_length = strcspn(other, "/");
        char part[SS_MAX_NAME];
        bool slash = path[length];

        if (length == other_length && !memcmp(path, other, length)) {
            memmove(out, path, length);
            out += length;
        } else {
            ss_pattern_of(path, length, part, sizeof(part));
            out = mempcpy(out, part, strnlen(part, length));
        }
        path += length + slash;
        other += other_length + !!other[other_length];
        if (slash)
            *out++ = '/';
    }
    *out = '\0';
}

uint64_t ss_hash_text(uint64_t hash, const char *text)
{
    size_t length = strlen(text);
    uint64_t last = 0;

    for (; length >= 8; length -= 8, text += 8)
        hash = ss_hash(hash, ss_load64(text));
    memcpy(&last, text, length);
    return ss_hash(ss_hash(hash, last), length);
}
