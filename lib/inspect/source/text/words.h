/* Small tools for reading a line. A word ends at a blank or at the end of the line. */
#ifndef SS_SOURCE_TEXT_WORDS_H
#define SS_SOURCE_TEXT_WORDS_H

#include "base/util.h"

#define SS_DIGITS "0123456789"
#define SS_HEX_DIGITS "0123456789abcdefABCDEF"

struct ss_words {
    const char *text;
    const char *at[64];
    size_t count;
};

void ss_split_words(const char *text, struct ss_words *words);
bool ss_is_word(const char *word, const char *expected);
/* Digits, and then `suffix` up to the end of the word. Counts stop at INT64_MAX. */
bool ss_read_count(const char *word, const char *suffix, uint64_t *value);
bool ss_read_counts(const char *const *words, size_t count, uint64_t *values);
/* "40K", "3,9M", "56Mi" or "0B", in powers of 1024. A bare number counts in `unit`. */
bool ss_read_size(const char *word, uint64_t unit, double *bytes);

/* Copies the text from `start` to `end`, without blanks at its end. False if it is too long. */
bool ss_copy_text(char *buffer, size_t size, const char *start, const char *end);
uint64_t ss_hash_bytes(uint64_t hash, const char *text, size_t length);

/*
 * Matches the start of `text`, and returns what follows or NULL. In the pattern a blank takes any
 * number of them, %u a count into a uint64_t, %x a hexadecimal number into one, and %w a word into
 * a char[SS_MAX_NAME + 1]; that word also ends before the pattern's next character.
 */
const char *ss_match(const char *text, const char *pattern, ...);
/* The count behind `key`, wherever that stands. */
bool ss_find_count(const char *text, const char *key, uint64_t *value);

static inline bool ss_is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

static inline bool ss_starts(const char *text, const char *start)
{
    return *text == *start && !strncmp(text, start, strlen(start));
}

#endif
