#include "source/text/words.h"

#include <stdarg.h>

#include "base/table.h"

void ss_split_words(const char *text, struct ss_words *words)
{
    size_t count = 0;

    words->text = text;
    while (count < SS_COUNT(words->at)) {
        while (*text == ' ')
            text++;
        if (!*text)
            break;
        words->at[count++] = text;
        while (*text && *text != ' ')
            text++;
    }
    words->count = count;
}

bool ss_is_word(const char *word, const char *expected)
{
    while (*expected && *word == *expected) {
        word++;
        expected++;
    }
    return !*expected && (!*word || *word == ' ');
}

static const char *read_digits(const char *text, uint64_t *value)
{
    const char *start = text;
    uint64_t sum = 0;

    for (; ss_is_digit(*text); text++) {
        if (sum > INT64_MAX / 10)
            return NULL;
        sum = 10 * sum + (unsigned)(*text - '0');
    }
    *value = sum;
    return text > start && sum <= INT64_MAX ? text : NULL;
}

bool ss_read_count(const char *word, const char *suffix, uint64_t *value)
{
    const char *rest = read_digits(word, value);

    return rest && ss_is_word(rest, suffix);
}

bool ss_read_counts(const char *const *words, size_t count, uint64_t *values)
{
    for (size_t i = 0; i < count; i++)
        if (!ss_read_count(words[i], "", &values[i]))
            return false;
    return true;
}

bool ss_read_size(const char *word, uint64_t unit, double *bytes)
{
    static const char units[] = "BKMGTP";
    uint64_t whole, fraction;
    const char *rest = read_digits(word, &whole), *end, *letter;

    if (!rest)
        return false;
    *bytes = (double)whole;
    /* Three digits behind a comma would be thousands. */
    if ((*rest == '.' || *rest == ',') && (end = read_digits(rest + 1, &fraction)) &&
        end - rest <= 3) {
        *bytes += (double)fraction / (end - rest == 2 ? 10 : 100);
        rest = end;
    }
    if (*rest && (letter = strchr(units, *rest == 'k' ? 'K' : *rest))) {
        unit = 1ULL << 10 * (letter - units);
        rest += 1 + (rest[1] == 'i');
        rest += *rest == 'B';
    }
    *bytes *= (double)unit;
    return ss_is_word(rest, "") && *bytes < 9e18;
}

bool ss_copy_text(char *buffer, size_t size, const char *start, const char *end)
{
    while (end > start && end[-1] == ' ')
        end--;
    if ((size_t)(end - start) >= size)
        return false;
    *(char *)mempcpy(buffer, start, end - start) = '\0';
    return true;
}

uint64_t ss_hash_bytes(uint64_t hash, const char *text, size_t length)
{
    uint64_t last = 0;

    for (hash = ss_hash(hash, length); length >= 8; length -= 8, text += 8)
        hash = ss_hash(hash, ss_load64(text));
    memcpy(&last, text, length);
    return ss_hash(hash, last);
}

static const char *match_field(const char *text, char kind, char next, void *into)
{
    if (kind == 'u')
        return read_digits(text, into);
    if (kind == 'x') {
        text += ss_starts(text, "0x") ? 2 : 0;
        size_t length = strspn(text, SS_HEX_DIGITS);

        *(uint64_t *)into = strtoull(text, NULL, 16);
        return length && length <= 16 ? text + length : NULL;
    }
    const char *end = text + strcspn(text, (const char[]){' ', next, '\0'});

    return end > text && ss_copy_text(into, SS_MAX_NAME + 1, text, end) ? end : NULL;
}

const char *ss_match(const char *text, const char *pattern, ...)
{
    va_list args;

    va_start(args, pattern);
    for (; text && *pattern; pattern++) {
        if (*pattern == ' ') {
            while (*text == ' ')
                text++;
        } else if (*pattern == '%') {
            pattern++;
            text = match_field(text, *pattern, pattern[1], va_arg(args, void *));
        } else {
            text = *text == *pattern ? text + 1 : NULL;
        }
    }
    va_end(args);
    return text;
}

bool ss_find_count(const char *text, const char *key, uint64_t *value)
{
    const char *found = strstr(text, key);

    return found && ss_match(found + strlen(key), " %u", value);
}
